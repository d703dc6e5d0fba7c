import type { BrokerError, ClusterError, StoreError } from "#core/Errors"
import * as Continuity from "#core/internal/events/continuity"
import { type Entries, followsLive, isMixed, recentMembers } from "#core/internal/records/keys"
import * as Letters from "#core/internal/records/letters"
import { markersOf } from "#core/internal/records/markers"
import type { Migrated } from "#core/internal/records/migration"
import type { Catalog, Generation, Member } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import { Effect, Option, Stream } from "effect"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import * as Generations from "./generations.ts"

// When a new generation is a migration, and when it cannot be. The copy itself is in `migrate/`.

const applies = ({ migrations }: Hosted, { live }: Catalog): boolean =>
  migrations.some(({ fromVersion }) => fromVersion === live.version)

/** What to add to the refusal of a rebuild, if the code migrates only from versions that are not live. */
export const hint = (hosted: Hosted, { live }: Catalog): string =>
  hosted.migrations.length === 0 || hosted.version <= live.version
    ? ""
    : ` Version ${hosted.version} has no \`migrate\` from the live version ${live.version}: add one, or deploy the versions in turn.`

/** Why the live generation's documents or dead letters do not suit a node's code, if they do not. */
export const obstacle = Effect.fnUntraced(function* (
  { store }: Environment,
  hosted: Hosted,
  { name, live }: Catalog,
  forced: boolean
): Effect.fn.Return<string | undefined, StoreError> {
  const { version, views, layouts, keyHash = hosted.keyHash, partitions } = live
  const stranger = hosted.migrations.find((each) => each.fromVersion === version && !views.includes(each.view.name))
  if (stranger !== undefined)
    return `Version ${version} of ${name} has no view ${stranger.view.name} to migrate, only ${views.join(", ")}. A view must keep its name.`
  const unknown = hosted.views.find((view) => views.includes(view) && layouts?.[view] === undefined)
  if (unknown !== undefined && store.rawIdField === undefined)
    return `An earlier release of Readside built ${unknown}, and did not record its fields. Run a node with version ${version} of ${name} on this release once; the migration then begins.`
  if (forced || keyHash === hosted.keyHash) return undefined
  const letter = yield* Stream.runHead(
    Letters.all(store, { projection: name, generation: live.number, partitions, bodyLimit: 0 })
  )
  if (partitions === 1 && Option.isNone(letter)) return undefined
  return (
    `The keyBy of ${name} has changed, but a migration keeps its ${partitions > 1 ? "partitions" : "dead letters"} under the old keys. ` +
    `Restore it${partitions > 1 ? "" : ", or settle the dead letters"}. If it still gives the same keys, run \`readside rebuild ${name} --force\`.`
  )
})

/** A catalog with a migration begun, or nothing if the new generation is to come from the stream. */
export const begin = Effect.fnUntraced(function* (
  environment: Environment,
  catalog: Catalog,
  hosted: Hosted,
  partitions: number,
  forced: boolean
): Effect.fn.Return<Catalog | undefined, BrokerError | StoreError | ClusterError> {
  const [{ store, broker, mirror }, { name, live }] = [environment, catalog]
  if (hosted.migrates === undefined || !applies(hosted, catalog)) return undefined
  for (const marker of yield* markersOf(store, name, live)) {
    const broken =
      marker && (yield* Continuity.check(broker.log(catalog.stream), name, marker, hosted.program.compacted))
    if (broken === undefined) continue
    const way = `Only \`readside rebuild ${name} --force\` goes on, from the stream and without the documents.`
    return forced ? undefined : yield* refused(`${name} cannot be migrated. ${way} ${broken.message}`)
  }
  const old = recentMembers(mirror.entries()).find((member) => isMixed([member]))
  if (old !== undefined)
    return yield* refused(
      `The migration of ${name} waits, as node ${old.id} runs an earlier release of Readside. Upgrade or stop it.`
    )
  if (partitions !== live.partitions)
    return yield* refused(
      `A migration cannot change the partitions of ${name} from ${live.partitions} to ${partitions}, as documents do not record their keys. Ask for ${live.partitions}.`
    )
  const problem = yield* obstacle(environment, hosted, catalog, forced)
  if (problem !== undefined) return yield* refused(problem)
  // It inherits the live generation's history, so whatever guards that against a rebuild guards it too.
  const { start, gaps = 0 } = live
  const { length: discards } = yield* store.discards(name, 0)
  const migration = { code: hosted.migrates }
  return Generations.rebuilding(catalog, hosted, { partitions, start, gaps, forced, discards, migration })
})

/** The node that should copy: of those with the code that can begin, the one that has run longest. Markers fence a wrong choice. */
export const copierOf = (
  entries: Entries,
  running: ReadonlyArray<Member>,
  { name, building }: Catalog
): Member | undefined => {
  const hasCode = (host: Member["hosts"][number]): boolean =>
    host.name === name && host.version === building?.generation.version && host.migrates === building.migration?.code
  const able = building?.migration === undefined ? [] : running.filter(({ hosts }) => hosts.some(hasCode))
  const rank = ({ ready, hosts }: Member): number =>
    2 * Number(ready) + Number(followsLive(entries, hosts.find(hasCode)))
  return able.toSorted((a, b) => rank(b) - rank(a) || (a.since ?? 0) - (b.since ?? 0))[0]
}

/** Whether a node should begin its migration again, as the generation being built will never be one. */
export const isLost = Effect.fnUntraced(function* (
  { store, instance, mirror }: Environment,
  hosted: Hosted,
  catalog: Catalog,
  running: ReadonlyArray<Member>
): Effect.fn.Return<boolean, StoreError> {
  if (catalog.building?.generation.version !== hosted.version || !applies(hosted, catalog)) return false
  const { migration, forced, generation } = catalog.building
  if (generation.number === catalog.previous?.generation.number) return false
  // The first release may have dropped the field. A rebuild that is meant to replace a migration is forced.
  if (migration === undefined) {
    const markers = yield* markersOf(store, catalog.name, generation)
    return !forced || markers.some((marker) => (marker?.copying ?? marker?.migrated) !== undefined)
  }
  const { failure, code } = migration
  // A failed one is tried once more for each deployment.
  return failure === undefined
    ? code !== hosted.migrates && copierOf(mirror.entries(), running, catalog) === undefined
    : failure.instance !== instance && !running.some((member) => member.instance === failure.instance)
})

/** Where a generation came from, if by a migration. Its marker says so, as a catalog may lose fields. */
export const originOf = (
  { store }: Environment,
  projection: string,
  { number }: Generation
): Effect.Effect<Migrated | undefined, StoreError> =>
  Effect.map(store.marker({ projection, generation: number, partition: 0 }), (marker) => marker?.migrated)

/** Why migrated views are not compared with the stream, nor mended from it. */
export const unverifiable = (projection: string, { version, position }: Migrated): ClusterError =>
  refused(
    `The views of ${projection} were migrated from version ${version} at event ${position}, so the stream alone cannot recompute them. ` +
      `\`readside verify ${projection} --force\` compares them with it all the same, and changes nothing. ` +
      `\`readside rebuild ${projection}\` replaces them, if the stream has all its history.`
  )
