import { catalogs, isMixed } from "#core/internal/records/keys"
import { withLanguages } from "#core/internal/records/languages"
import { markersOf } from "#core/internal/records/markers"
import type { Catalog, Member } from "#core/internal/records/records"
import { foreignStore } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import { Cause, Effect } from "effect"
import { isTransient } from "../program/job.ts"
import * as Catalogs from "./catalog.ts"
import * as Generations from "./generations.ts"
import * as Migration from "./migration.ts"
import type { Ownership } from "./ownership.ts"
import { register } from "./register.ts"
import * as Switch from "./switch.ts"

/** Milliseconds between two looks at a projection: sealed, rebuilding, in trouble, and at most. */
const PACE = { sealing: 10, building: 100, trouble: 1000, longest: 60_000 }

/** Why a projection cannot move on, if that takes an operator. */
export type Objection = Member["hosts"][number]["error"]

/** What the upkeep of one projection works with. */
export interface Upkeep extends Switch.Switcher {
  readonly ownership: Ownership
  /** Waits for the node's next look at all catalogs, and gives the store's revision of this one. */
  readonly nextRevision: Effect.Effect<number | undefined>
  report(error: Objection): void
}

const abandoned = ({ membership }: Upkeep, { spare }: Catalog): number | undefined =>
  spare.find(({ keeper }) => !membership.running().some(({ instance }) => instance === keeper))?.number

/** Gives a test of whether the rollback window is over. That goes by the clock of NATS, as those of nodes may differ. */
const expiry = Effect.fnUntraced(function* ({ environment: { broker, now } }: Upkeep, { previous, stream }: Catalog) {
  const bounds = previous === null ? undefined : yield* broker.log(stream).bounds
  const end = previous !== null && bounds?.exists === true ? now() + previous.until - bounds.now : Infinity
  return (): boolean => end <= now()
})

/** Begins a migration anew, if the one in the catalog cannot go on and this node's code may do better. */
const renewMigration = Effect.fnUntraced(function* ({ environment, hosted, membership }: Upkeep, catalog: Catalog) {
  const { building, live } = catalog
  if (building === null || !(yield* Migration.isLost(environment, hosted, catalog, membership.running())))
    return undefined
  // Until the first release has gone there is no migration, and `followCode` says why.
  if (isMixed(membership.running())) return { ...Generations.cancelled(catalog), highestVersion: hosted.version - 1 }
  return yield* Catalogs.beginRebuild(environment, catalog, hosted, live.partitions, building.forced)
})

/** The catalog as this node's code wants it, if it is not so already. */
const followCode = Effect.fnUntraced(function* ({ environment, hosted, membership }: Upkeep, catalog: Catalog) {
  const { live } = catalog
  if (hosted.version > catalog.highestVersion) {
    return yield* Catalogs.beginRebuild(environment, catalog, hosted, hosted.partitions ?? live.partitions, false)
  }
  if (hosted.version !== live.version) return undefined
  const added = hosted.views.filter((view) => !live.views.includes(view))
  if (added.length > 0) {
    const views = hosted.program.tables.flatMap(({ name, view }) => (added.includes(name) ? [view] : []))
    const fingerprint = withLanguages(live.fingerprint, views)
    return { ...catalog, live: { ...live, fingerprint, views: [...live.views, ...added] } }
  }
  if (hosted.views.some((view) => live.layouts?.[view] === undefined) && !isMixed(membership.running())) {
    const layouts = { ...hosted.layouts, ...live.layouts }
    return { ...catalog, live: { ...live, layouts, keyHash: live.keyHash ?? hosted.keyHash } }
  }
  if (hosted.reactions === undefined || catalog.reactions !== null) return undefined
  const markers = yield* markersOf(environment.store, hosted.name, live)
  return Generations.withReactions(catalog, Math.min(...markers.map((marker) => marker?.position ?? live.start)))
})

/** Drops one generation that nobody needs, if there is one. */
const tidy = Effect.fnUntraced(function* (upkeep: Upkeep, catalog: Catalog) {
  if ((yield* expiry(upkeep, catalog))()) return Generations.expired(catalog)
  const number = abandoned(upkeep, catalog)
  if (number === undefined) return undefined
  yield* upkeep.environment.store.drop(catalog.name, number)
  yield* Catalogs.sweep(upkeep.environment, catalog, number)
  return Generations.withoutSpare(catalog, number)
})

/** Waits, without a query, until there may be something to do. */
const rest = Effect.fnUntraced(function* (upkeep: Upkeep, catalog: Catalog) {
  if (catalog.building !== null) {
    const { phase, migration } = catalog.building
    return yield* Effect.sleep(phase === "sealing" && migration === undefined ? PACE.sealing : PACE.building)
  }
  const hasExpired = yield* expiry(upkeep, catalog)
  while ((yield* upkeep.nextRevision) === catalog.revision) {
    if (hasExpired() || abandoned(upkeep, catalog) !== undefined) return
  }
})

/**
 * Looks after one projection's generations: upgrades, switches and clean-up. Every node that hosts the projection
 * does so at once. Each step is a compare-and-swap or can be repeated, so none needs a lease.
 */
export const run = (upkeep: Upkeep): Effect.Effect<never> => {
  const { environment, hosted } = upkeep
  const towardsSwitch = Switch.make(upkeep)
  const inBucket = (): number | undefined => environment.mirror.entries().get(catalogs.key(hosted.name))?.revision
  let published: { readonly catalog: Catalog; readonly entry: number | undefined } | undefined
  let logged: string | undefined

  const current = Effect.gen(function* () {
    const entry = inBucket()
    const stored = yield* Catalogs.read(environment, hosted.name)
    const isOwn = stored !== undefined && !environment.isForeign(stored) && upkeep.ownership.claimed(stored) === stored
    if (!isOwn || stored.revision !== published?.catalog.revision || entry !== published.entry)
      published = { catalog: (yield* register(environment, hosted, upkeep.ownership)).catalog, entry }
    return environment.isForeign(published.catalog) ? yield* foreignStore(published.catalog) : published.catalog
  })

  const complain = (error: unknown): Effect.Effect<void> => {
    const message = describe(error)
    if (!isTransient(error)) upkeep.report({ message, revision: published?.catalog.revision ?? 0 })
    return message === logged ? Effect.void : Effect.logWarning((logged = message))
  }

  const turn = Effect.gen(function* () {
    const catalog = yield* current
    const next =
      (yield* renewMigration(upkeep, catalog)) ??
      (yield* towardsSwitch(catalog)) ??
      (yield* tidy(upkeep, catalog)) ??
      (yield* followCode(upkeep, catalog))
    if (catalog.building === null) upkeep.report(null)
    if (next === undefined) {
      const changed = environment.mirror.until(() => inBucket() !== published?.entry || undefined)
      return yield* Effect.raceFirst(rest(upkeep, catalog), changed)
    }
    if ((yield* Catalogs.save(environment, next)) && next.live.number !== catalog.live.number)
      yield* Effect.logInfo(`Switched to generation ${next.live.number}`)
  })

  return Effect.suspend(() => {
    const [started, entry] = [environment.now(), inBucket()]
    const changed = Effect.delay(
      environment.mirror.until(() => inBucket() !== entry || undefined),
      PACE.trouble
    )
    // A refusal that took long to work out is not worked out again at once.
    const pause = (error: unknown): number =>
      Math.max(PACE.trouble, isTransient(error) ? 0 : 5 * (environment.now() - started))
    return Effect.catchCause(turn, (cause) =>
      Effect.andThen(
        complain(Cause.squash(cause)),
        Effect.raceFirst(Effect.sleep(Math.min(pause(Cause.squash(cause)), PACE.longest)), changed)
      )
    )
  }).pipe(Effect.forever, Effect.annotateLogs("projection", hosted.name))
}
