import { catalogs, clear, hostsOf, pauses } from "#core/internal/records/keys"
import { canWrite } from "#core/internal/records/languages"
import type { Catalog } from "#core/internal/records/records"
import { foreignStore, refused } from "#core/internal/records/refusals"
import type { Reply } from "#core/internal/records/requests"
import { Effect } from "effect"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Catalogs from "../rebuild/catalog.ts"
import * as Generations from "../rebuild/generations.ts"
import { type Answer, type Context, environmentOf } from "./context.ts"

const update = Effect.fnUntraced(function* (
  context: Context,
  projection: string,
  change: (catalog: Catalog, environment: Environment) => Effect.Effect<Catalog, Catalogs.Trouble>
): Effect.fn.Return<Reply<"rebuild">, Catalogs.Trouble> {
  const environment = yield* environmentOf(context, projection)
  const { building, live, revision } = yield* Catalogs.update(environment, projection, (catalog) =>
    change(catalog, environment)
  )
  return { revision, generation: (building?.generation ?? live).number }
})

/** Rebuilds the views that a stopped cluster has left, as this cluster's. */
const takeOver = Effect.fnUntraced(function* (
  { ownership }: Context,
  environment: Environment,
  catalog: Catalog,
  hosted: Hosted,
  partitions: number
) {
  if (yield* ownership.isKept(environment, catalog)) return yield* foreignStore(catalog)
  // The challenge has changed the catalog.
  const latest = (yield* Catalogs.read(environment, catalog.name)) ?? catalog
  return ownership.claimed(yield* Catalogs.beginRebuild(environment, latest, hosted, partitions, true))
})

/** Begins a rebuild, or joins the same one if it is under way. */
export const rebuild: Answer<"rebuild"> = (context, { projection, partitions, force, restart }) =>
  update(context, projection, (catalog, environment) => {
    const hosted = context.projections.get(projection)
    if (hosted === undefined) return refused(`Node ${environment.id} does not host ${projection}.`)
    const under = catalog.building
    const count = partitions ?? hosted.partitions ?? catalog.live.partitions
    if (environment.isForeign(catalog))
      return force ? takeOver(context, environment, catalog, hosted, count) : foreignStore(catalog)
    const isSame =
      under !== null &&
      under.migration?.failure === undefined &&
      under.generation.number !== catalog.previous?.generation.number &&
      under.generation.version === hosted.version &&
      under.generation.fingerprint === hosted.fingerprint &&
      under.generation.partitions === count
    if (!isSame || restart) return Catalogs.beginRebuild(environment, catalog, hosted, count, force)
    return Effect.succeed(force && !under.forced ? { ...catalog, building: { ...under, forced: true } } : catalog)
  })

/** Gives a rebuild up. */
export const cancel: Answer<"cancel"> = (context, { projection }) =>
  update(context, projection, (catalog) =>
    catalog.building === null
      ? refused(`${projection} is not being rebuilt.`)
      : Effect.succeed(Generations.cancelled(catalog))
  )

/** Has the previous generation catch up, if a node has its code. */
export const rollback: Answer<"rollback"> = (context, { projection }) =>
  update(context, projection, (catalog) => {
    const generation = catalog.previous?.generation
    if (generation === undefined) return refused(`${projection} has no previous generation to return to.`)
    return hostsOf(context.membership.running(), projection).some((host) => canWrite(host, generation))
      ? Effect.succeed(Generations.rollingBack(catalog, generation))
      : refused(
          `The previous generation of ${projection} needs version ${generation.version} to catch up. Start a node with that code first.`
        )
  })

/** Removes all that a projection stored. */
export const retire: Answer<"retire"> = Effect.fnUntraced(function* (context, { projection }) {
  const { broker, mirror } = context.shared
  const [host] = hostsOf(context.membership.running(), projection)
  if (host !== undefined)
    return yield* refused(`Node ${host.id} still hosts ${projection}. Deploy the app without it first.`)
  const stream = catalogs.get(mirror.entries(), projection)?.stream ?? broker.log().name
  const environment = yield* environmentOf(context, projection)
  const catalog = yield* Catalogs.read(environment, projection)
  if (catalog !== undefined && environment.isForeign(catalog)) return yield* foreignStore(catalog)
  yield* environment.store.retire(projection)
  yield* Catalogs.sweep(environment, { name: projection, stream })
  // Before the catalog goes from the bucket, so that another try still knows the stream.
  const isShared = catalogs
    .all(mirror.entries())
    .some(({ value }) => value.stream === stream && value.name !== projection)
  if (!isShared) yield* broker.log(stream).remove ?? Effect.void
  yield* clear(broker.board, pauses.key(projection))
  yield* clear(broker.board, catalogs.key(projection))
  return {}
})
