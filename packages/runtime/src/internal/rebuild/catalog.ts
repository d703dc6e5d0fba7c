import type { BrokerError, ClusterError, StoreError } from "#core/Errors"
import { catalogs, checkpoints, consumerPrefix, leases } from "#core/internal/records/keys"
import type { Catalog } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { Effect } from "effect"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Generations from "./generations.ts"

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
  const { store, broker } = environment
  while (true) {
    // Read before the store, so that an older catalog can never overwrite a newer one.
    const entry = yield* broker.board.get(catalogs.key(projection))
    const catalog = yield* read(environment, projection)
    if (catalog === undefined) return undefined
    yield* store.expose(catalog)
    // A switch in the meantime may have been undone by that.
    if ((yield* read(environment, projection))?.revision !== catalog.revision) continue
    if (entry?.value === JSON.stringify(catalog)) return catalog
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
    if (changed !== catalog && !(yield* save(environment, changed))) continue
    yield* publish(environment, projection)
    return changed === catalog ? catalog : { ...changed, revision: changed.revision + 1 }
  }
})

/** A catalog with a rebuild begun, if the stream still has the history for one. */
export const beginRebuild = Effect.fnUntraced(function* (
  { broker }: Environment,
  catalog: Catalog,
  hosted: Hosted,
  partitions: number,
  force: boolean
): Effect.fn.Return<Catalog, Trouble> {
  const { first, last } = yield* broker.log(catalog.stream).bounds
  // After a forced rebuild the views hold no more than what followed its start, so that is all there is to lose.
  const wanted = catalog.live.start <= last ? catalog.live.start : 0
  if (first - 1 > wanted && !force) {
    return yield* refused(
      `Stream ${catalog.stream} no longer holds events ${wanted + 1} to ${first - 1}, so a rebuild of ${catalog.name} would ` +
        `lose what they did. To accept that, run \`readside rebuild ${catalog.name} --force\`.`
    )
  }
  return Generations.rebuilding(
    catalog,
    hosted,
    partitions,
    hosted.startFrom === "now" ? Math.max(wanted, first - 1) : first - 1,
    force
  )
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
