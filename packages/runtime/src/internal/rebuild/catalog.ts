import type { BrokerError, ClusterError, StoreError } from "#core/Errors"
import { COMPACTED } from "#core/internal/events/continuity"
import { catalogs, checkpoints, consumerPrefix, isMixed, leases, recentMembers } from "#core/internal/records/keys"
import { markersOf } from "#core/internal/records/markers"
import type { Catalog } from "#core/internal/records/records"
import { foreignStore, refused } from "#core/internal/records/refusals"
import { Effect } from "effect"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Generations from "./generations.ts"
import { gapsIn, lostBehind, stillValid } from "./lost-history.ts"
import * as Migration from "./migration.ts"

/** Why a change to a catalog did not happen. */
export type Trouble = BrokerError | StoreError | ClusterError

/** A projection's catalog as the store has it. */
export const read = ({ store }: Environment, projection: string): Effect.Effect<Catalog | undefined, StoreError> =>
  Effect.map(store.catalogs, (all) => all.find(({ name }) => name === projection))

/** Saves a changed catalog, unless someone has saved another since it was read. */
export const save = ({ store }: Environment, changed: Catalog): Effect.Effect<boolean, StoreError> =>
  store.saveCatalog({ ...changed, revision: changed.revision + 1 })

/**
 * Brings the plain view names and then the bucket in line with the store, and gives the catalog. Waits follow
 * the bucket, so by the time that one ends, other clients of the database read the right generation too.
 */
export const publish = Effect.fnUntraced(function* (
  environment: Environment,
  projection: string
): Effect.fn.Return<Catalog | undefined, BrokerError | StoreError> {
  const { store, broker, mirror } = environment
  while (true) {
    // Read before the store, so that an older catalog can never overwrite a newer one.
    const entry = yield* broker.board.get(catalogs.key(projection))
    const catalog = yield* read(environment, projection)
    if (catalog === undefined) return undefined
    if (!environment.isForeign(catalog)) yield* store.expose(catalog)
    // A switch in the meantime may have been undone by that.
    if ((yield* read(environment, projection))?.revision !== catalog.revision) continue
    if (entry?.value === JSON.stringify(catalog)) return catalog
    // A node of the first release publishes it without the newer fields, and would do so again after each correction.
    const copy = catalogs.decode(entry)
    const isStripped = copy?.revision === catalog.revision && copy.cluster === undefined
    if (isStripped && isMixed(recentMembers(mirror.entries()))) return catalog
    if ((yield* catalogs.put(broker.board, projection, catalog, entry?.revision ?? 0)) !== undefined) return catalog
  }
})

/** Changes a catalog and publishes it. `change` runs again if someone else came first. */
export const update = Effect.fnUntraced(function* (
  environment: Environment,
  projection: string,
  change: (catalog: Catalog) => Effect.Effect<Catalog, Trouble>
): Effect.fn.Return<Catalog, Trouble> {
  while (true) {
    const catalog = yield* read(environment, projection)
    if (catalog === undefined) return yield* refused(`The store has no projection ${projection}.`)
    const changed = yield* change(catalog)
    if (changed !== catalog && environment.isForeign(changed)) return yield* foreignStore(catalog)
    if (changed !== catalog && !(yield* save(environment, changed))) continue
    yield* publish(environment, projection)
    return changed === catalog ? catalog : { ...changed, revision: changed.revision + 1 }
  }
})

/** Why a rebuild would lose what the live views have, if it would. With `holes`, the stream's start does not count. */
export const lossOfRebuild = Effect.fnUntraced(function* (
  environment: Environment,
  { name, stream, live }: Catalog,
  { program }: Hosted,
  only?: "holes"
): Effect.fn.Return<string | undefined, Trouble> {
  const migrated = yield* Migration.originOf(environment, name, live)
  // What a migration has carried over may never have been in a compacted stream's latest events.
  if (program.compacted && migrated === undefined) return undefined
  const log = environment.broker.log(stream)
  const { first, last, holes = 0 } = yield* log.bounds
  // After a forced rebuild the views hold no more than what followed its start, so that is all there is to lose.
  const start = live.start <= last ? live.start : 0
  if (only === "holes" && first - 1 > start) return undefined
  const markers = holes === 0 ? [] : yield* stillValid(log, yield* markersOf(environment.store, name, live))
  const lost = yield* lostBehind({ log, subject: program.subject, start }, markers)
  const advice =
    migrated === undefined
      ? COMPACTED
      : `Its views were migrated from version ${migrated.version}; a higher version with \`migrate\` keeps them.`
  return (
    lost &&
    `${lost}, so a rebuild of ${name} would lose what they did. To accept that, run \`readside rebuild ${name} --force\`. ${advice}`
  )
})

/** A catalog with a migration begun if the code has one, or else a rebuild if the stream still has the history. */
export const beginRebuild = Effect.fnUntraced(function* (
  environment: Environment,
  catalog: Catalog,
  hosted: Hosted,
  partitions: number,
  forced: boolean
): Effect.fn.Return<Catalog, Trouble> {
  const migrating = yield* Migration.begin(environment, catalog, hosted, partitions, forced)
  if (migrating !== undefined) return migrating
  const log = environment.broker.log(catalog.stream)
  const bounds = yield* log.bounds
  const loss = forced ? undefined : yield* lossOfRebuild(environment, catalog, hosted)
  if (loss !== undefined) return yield* refused(loss + Migration.hint(hosted, catalog))
  const wanted = hosted.startFrom === "now" && catalog.live.start <= bounds.last ? catalog.live.start : 0
  const start = Math.max(wanted, bounds.first - 1)
  const gaps = (bounds.holes ?? 0) === 0 ? 0 : yield* gapsIn(log, bounds, undefined, start, bounds.last)
  const { length: discards } = yield* environment.store.discards(catalog.name, 0)
  return Generations.rebuilding(catalog, hosted, { partitions, start, gaps, forced, discards })
})

/** Removes the consumers, leases and checkpoints of a projection, or of one of its generations. */
export const sweep = Effect.fnUntraced(function* (
  { broker, mirror }: Environment,
  { name, stream }: Pick<Catalog, "name" | "stream">,
  generation?: number
): Effect.fn.Return<void, BrokerError> {
  yield* broker.log(stream).removeConsumers(consumerPrefix(name, generation))
  const prefixes = [leases, checkpoints].map(
    ({ prefix }) => `${prefix}.${name}.${generation === undefined ? "" : `${generation}.`}`
  )
  for (const [key, { revision }] of Array.from(mirror.entries())) {
    if (prefixes.some((prefix) => key.startsWith(prefix))) yield* broker.board.remove(key, revision)
  }
})
