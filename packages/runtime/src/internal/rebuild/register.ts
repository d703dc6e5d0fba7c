import * as Origins from "#core/internal/events/origins"
import { catalogs } from "#core/internal/records/keys"
import type { Catalog } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { Effect } from "effect"
import { type Environment, logOf } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Catalogs from "./catalog.ts"
import * as Generations from "./generations.ts"
import type { Ownership, Standing } from "./ownership.ts"

/** Makes sure that the store and the bucket know a projection, and says whose it is. */
export const register = Effect.fnUntraced(function* (
  environment: Environment,
  hosted: Hosted,
  ownership: Ownership
): Effect.fn.Return<{ readonly catalog: Catalog; readonly standing: Standing }, Catalogs.Trouble> {
  const log = logOf(environment, hosted.program)
  yield* ownership.join(environment.broker.board)
  while (true) {
    const catalog = yield* Catalogs.read(environment, hosted.name)
    if (catalog?.stream === log.name) {
      const standing = yield* ownership.judge(environment, catalog)
      const claimed = standing === "own" ? ownership.claimed(catalog) : catalog
      if (claimed !== catalog && !(yield* Catalogs.save(environment, claimed))) continue
      const published = standing === "rival" ? catalog : yield* Catalogs.publish(environment, hosted.name)
      // A challenge that has come in the meantime must be answered.
      if (published === undefined || (standing === "own" && ownership.claimed(published) !== published)) continue
      return { catalog: published, standing }
    }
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
    // Whatever the bucket remembers is of a store that no longer exists.
    yield* Catalogs.sweep(environment, { name: hosted.name, stream: log.name })
    const start =
      hosted.startFrom === "now" ? yield* Origins.head(environment.broker, log.name) : ((yield* log.bounds).origin ?? 0)
    yield* Catalogs.save(environment, ownership.claimed(Generations.first(hosted, log.name, start)))
  }
})

/** Tells publishers which handlers are sync in this code. That changes no view, so the node that starts last decides. */
export const declareSync = (
  environment: Environment,
  { name, version, sync }: Hosted
): Effect.Effect<unknown, Catalogs.Trouble> =>
  Catalogs.update(environment, name, (catalog) =>
    Effect.succeed(
      catalog.live.version !== version || JSON.stringify(catalog.live.sync) === JSON.stringify(sync)
        ? catalog
        : { ...catalog, live: { ...catalog.live, sync } }
    )
  )
