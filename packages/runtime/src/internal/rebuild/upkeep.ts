import { catalogs, slotsOf } from "#core/internal/records/keys"
import type { Catalog, Member } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { describe } from "#core/internal/text"
import { Cause, Clock, Effect } from "effect"
import type { Membership } from "../cluster/membership.ts"
import { type Environment, isTransient } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Registry from "./catalog.ts"
import * as Generations from "./generations.ts"
import * as Switchover from "./switch.ts"

/** Milliseconds between two looks at a projection: sealed, rebuilding, and in trouble. */
const PACE = { sealing: 10, building: 100, trouble: 1000 }

/** Makes sure that the store and the board know a projection. */
export const register = Effect.fnUntraced(function* (
  environment: Environment,
  hosted: Hosted
): Effect.fn.Return<Catalog, Registry.Trouble> {
  const log = environment.broker.log(hosted.program.stream)
  while (true) {
    const catalog = yield* Registry.publish(environment, hosted.name)
    if (catalog?.stream === log.name) return catalog
    if (catalog !== undefined) {
      return yield* refused(
        `In this store ${hosted.name} was built from stream ${catalog.stream}, not ${log.name}. Use another database or another name.`
      )
    }
    const elsewhere = catalogs.get(environment.mirror.entries(), hosted.name)?.store ?? hosted.store
    if (elsewhere !== hosted.store) {
      return yield* refused(
        `${hosted.name} lives in store ${elsewhere}, not ${hosted.store}. To move it, give it a new name, and retire the old one.`
      )
    }
    yield* log.ensure
    // Whatever the board remembers is of a store that no longer exists.
    yield* Registry.sweep(environment, { name: hosted.name, stream: log.name })
    const start = hosted.startFrom === "now" ? (yield* log.bounds).last : 0
    yield* Registry.save(environment, Generations.first(hosted, log.name, start))
  }
})

/** Tells publishers which handlers are sync in this code. That changes no view, so the node that starts last decides. */
export const declareSync = (
  environment: Environment,
  { name, version, sync }: Hosted
): Effect.Effect<unknown, Registry.Trouble> =>
  Registry.update(environment, name, (catalog) =>
    Effect.succeed(
      catalog.live.version !== version || JSON.stringify(catalog.live.sync) === JSON.stringify(sync)
        ? catalog
        : { ...catalog, live: { ...catalog.live, sync } }
    )
  )

/** Why a projection cannot move on, if that takes an operator. */
export type Objection = Member["hosts"][number]["error"]

/** What a steward needs besides its environment. */
export interface Duties {
  readonly membership: Membership
  /** How long a replaced generation is kept, in milliseconds. */
  readonly retention: number
  /** Waits for the node's next look at all catalogs, and gives the store's revision of this one. */
  readonly nextRevision: Effect.Effect<number | undefined>
  report(error: Objection): void
}

/**
 * Looks after one projection's generations: upgrades, switches and clean-up. Every node that hosts the projection
 * does so at once. Each step is a compare-and-swap or can be repeated, so none needs a lease.
 */
export const run = Effect.fnUntraced(
  function* (environment: Environment, hosted: Hosted, duties: Duties): Effect.fn.Return<never> {
    const { store, mirror } = environment
    const switchover = Switchover.make(environment, duties.membership, duties.retention)
    const onBoard = (): number | undefined => mirror.entries().get(catalogs.key(hosted.name))?.revision
    let published: { readonly catalog: Catalog; readonly entry: number | undefined } | undefined
    let logged: string | undefined

    const abandoned = ({ spare }: Catalog): number | undefined =>
      spare.find(({ keeper }) => !duties.membership.running().some(({ instance }) => instance === keeper))?.number

    const followCode = Effect.fnUntraced(function* (catalog: Catalog) {
      const { live } = catalog
      if (hosted.version > catalog.highestVersion) {
        return yield* Registry.beginRebuild(environment, catalog, hosted, hosted.partitions ?? live.partitions, false)
      }
      if (hosted.version !== live.version) return undefined
      const added = hosted.views.filter((view) => !live.views.includes(view))
      if (added.length > 0) return { ...catalog, live: { ...live, views: [...live.views, ...added] } }
      if (hosted.reactions === undefined || catalog.reactions !== null) return undefined
      const markers = yield* Effect.forEach(slotsOf(hosted.name, live), (slot) => store.marker(slot))
      return Generations.withReactions(catalog, Math.min(...markers.map((marker) => marker?.position ?? live.start)))
    })

    const tidy = Effect.fnUntraced(function* (catalog: Catalog) {
      if ((catalog.previous?.until ?? Infinity) <= (yield* Clock.currentTimeMillis)) return Generations.expired(catalog)
      const number = abandoned(catalog)
      if (number === undefined) return undefined
      yield* store.drop(hosted.name, number)
      yield* Registry.sweep(environment, catalog, number)
      return Generations.withoutSpare(catalog, number)
    })

    const current = Effect.gen(function* () {
      const entry = onBoard()
      const stored = yield* Registry.read(environment, hosted.name)
      if (published === undefined || stored?.revision !== published.catalog.revision || entry !== published.entry) {
        published = { catalog: yield* register(environment, hosted), entry }
      }
      return published.catalog
    })

    /** Waits, without a query, until there may be something to do. */
    const rest = Effect.fnUntraced(function* (catalog: Catalog) {
      while ((yield* duties.nextRevision) === catalog.revision) {
        const hasExpired = (catalog.previous?.until ?? Infinity) <= (yield* Clock.currentTimeMillis)
        if (hasExpired || abandoned(catalog) !== undefined) return
      }
    })

    const complain = (error: unknown): Effect.Effect<void> => {
      const message = describe(error)
      if (!isTransient(error)) duties.report({ message, revision: published?.catalog.revision ?? 0 })
      return message === logged ? Effect.void : Effect.logWarning((logged = message))
    }

    const turn = Effect.gen(function* () {
      const catalog = yield* current
      const next = (yield* switchover(catalog)) ?? (yield* tidy(catalog)) ?? (yield* followCode(catalog))
      if (catalog.building === null) duties.report(null)
      if (next !== undefined) {
        const saved = yield* Registry.save(environment, next)
        if (saved && next.live.number !== catalog.live.number)
          yield* Effect.logInfo(`Switched to generation ${next.live.number}`)
        return
      }
      const pause =
        catalog.building === null
          ? rest(catalog)
          : Effect.sleep(catalog.building.phase === "sealing" ? PACE.sealing : PACE.building)
      yield* Effect.raceFirst(
        pause,
        mirror.until(() => onBoard() !== published?.entry || undefined)
      )
    })

    return yield* turn.pipe(
      Effect.catchCause((cause) => Effect.andThen(complain(Cause.squash(cause)), Effect.sleep(PACE.trouble))),
      Effect.forever
    )
  },
  (effect, _environment, hosted) => Effect.annotateLogs(effect, "projection", hosted.name)
)
