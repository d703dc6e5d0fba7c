import { POINTER_LIFETIME } from "#core/internal/query/pointer"
import { catalogs, isMixed, pauses } from "#core/internal/records/keys"
import type { Catalog } from "#core/internal/records/records"
import { describe } from "#core/internal/text"
import { Cause, Effect, Number as Num } from "effect"
import { backOff } from "../actor/backoff.ts"
import { BatchSize } from "../commit/batch-size.ts"
import * as Checkpointer from "../commit/checkpoint.ts"
import { type Crash, Fenced, isTransient } from "../program/job.ts"
import * as Catalogs from "../rebuild/catalog.ts"
import * as Generations from "../rebuild/generations.ts"
import { copierOf } from "../rebuild/migration.ts"
import { canFollow, type Switcher } from "../rebuild/switch.ts"
import { type Attempt, copy } from "./copy.ts"
import { count, sourcesOf } from "./source.ts"

/** One node's work on one migration. */
interface Duty extends Switcher, Pick<Attempt, "batchSize" | "say"> {
  /** Of the generation that it makes. */
  readonly number: number
}

const isUnderWay = (catalog: Catalog | undefined, number: number): catalog is Catalog =>
  catalog?.building?.generation.number === number &&
  catalog.building.migration !== undefined &&
  catalog.building.migration.failure === undefined

/** The generation that this node should be copying into now, going by the bucket. */
const assigned = (switcher: Switcher): number | undefined => {
  const { environment, hosted, membership } = switcher
  const entries = environment.mirror.entries()
  const catalog = catalogs.get(entries, hosted.name)
  const number = catalog?.building?.generation.number
  if (number === undefined || !isUnderWay(catalog, number) || pauses.get(entries, hosted.name)) return undefined
  const mayBegin = canFollow(switcher) && !isMixed(membership.running())
  const isChosen = copierOf(entries, membership.running(), catalog)?.instance === environment.instance
  return isChosen && (mayBegin || catalog.building?.phase === "sealing") ? number : undefined
}

/** Changes the catalog, unless the migration has ended or been replaced. */
const update = (duty: Duty, change: (catalog: Catalog) => Catalog): Effect.Effect<Catalog, Catalogs.Trouble> =>
  Catalogs.update(duty.environment, duty.hosted.name, (catalog) =>
    Effect.succeed(isUnderWay(catalog, duty.number) ? change(catalog) : catalog)
  )

/** Does all that can be done while the live generation still runs, and then stops that. */
const prepare = Effect.fnUntraced(function* (duty: Duty, { name: projection, live }: Catalog) {
  const { environment, hosted, number } = duty
  const { store, now } = environment
  const started = now()
  yield* store.prepare(projection, number, hosted.program.tables)
  const counts = yield* Effect.forEach(sourcesOf(store, hosted, live), (source) =>
    count(store, source, { projection, generation: live.number })
  )
  yield* Effect.sleep(Math.max(0, started + POINTER_LIFETIME - now()))
  return yield* update(duty, (catalog) =>
    Generations.inPhase(Generations.withMigration(catalog, { documents: Num.sumAll(counts) }), "sealing")
  )
})

const attempt = Effect.fnUntraced(function* (duty: Duty): Effect.fn.Return<void, Crash | Catalogs.Trouble> {
  const found = yield* Catalogs.read(duty.environment, duty.hosted.name)
  const isToPrepare = isUnderWay(found, duty.number) && found.building?.phase !== "sealing"
  const catalog = isToPrepare ? yield* prepare(duty, found) : found
  if (!isUnderWay(catalog, duty.number) || catalog.building === null || duty.environment.isForeign(catalog))
    return yield* new Fenced({ message: "The migration has ended." })
  yield* copy({ ...duty, catalog, generation: catalog.building.generation })
})

/** An outage is waited out. Anything else ends the migration, so that the live views can go on. */
const recover = Effect.fnUntraced(function* (duty: Duty, error: unknown) {
  const [{ name, version }, { instance }] = [duty.hosted, duty.environment]
  if (error instanceof Fenced) return
  if (isTransient(error)) {
    const slot = { projection: name, generation: duty.number, partition: 0 }
    return yield* duty.say(slot, { error: describe(error), transient: true })
  }
  const message =
    `The migration of ${name} to version ${version} has stopped. ${describe(error).replace(/\.?$/, ".")} ` +
    `Deploy a fix, or try again with \`readside rebuild ${name}\`.`
  yield* Effect.logWarning(message)
  yield* update(duty, (catalog) =>
    Generations.inPhase(Generations.withMigration(catalog, { failure: { message, instance } }), "catching-up")
  )
})

const dutyOf = (switcher: Switcher, number: number): Duty => {
  const { environment, hosted } = switcher
  const authority = Effect.map(Catalogs.read(environment, hosted.name), (catalog) => isUnderWay(catalog, number))
  const checkpointers: Array<Checkpointer.Checkpointer> = []
  const say: Duty["say"] = (slot, change) =>
    (checkpointers[slot.partition] ??= Checkpointer.make(environment, slot)).say(change, authority)
  return { ...switcher, number, say, batchSize: new BatchSize() }
}

const persist = Effect.fnUntraced(function* (duty: Duty): Effect.fn.Return<never> {
  for (let failures = 1; ; failures++) {
    // Once the copy is whole, upkeep switches to it.
    yield* Effect.catchCause(Effect.andThen(attempt(duty), Effect.never), (cause) =>
      Cause.hasInterruptsOnly(cause) ? Effect.void : Effect.ignore(recover(duty, Cause.squash(cause)))
    )
    yield* backOff(failures)
  }
})

/** Does a projection's migrations whenever they fall to this node. */
export const run = (switcher: Switcher): Effect.Effect<never> => {
  const { environment, hosted } = switcher
  if (hosted.migrates === undefined) return Effect.never
  return Effect.flatMap(
    environment.mirror.until(() => assigned(switcher)),
    (number) =>
      Effect.raceFirst(
        persist(dutyOf(switcher, number)),
        environment.mirror.until(() => assigned(switcher) !== number || undefined)
      )
  ).pipe(Effect.forever, Effect.annotateLogs("projection", hosted.name))
}
