import * as Fates from "#core/internal/records/fates"
import * as Letters from "#core/internal/records/letters"
import { type Markers, markersOf } from "#core/internal/records/markers"
import type { Catalog, Generation } from "#core/internal/records/records"
import { describe } from "#core/internal/text"
import { Effect, Stream } from "effect"
import type { Environment } from "../program/job.ts"
import type { Hosted } from "../program/program.ts"
import { partitionOf } from "../read/decode.ts"
import { lossOfRebuild, type Trouble } from "./catalog.ts"
import { stillValid } from "./lost-history.ts"

/** Why a generation may not become the live one. */
export type Obstacle =
  /** It has applied an event that was discarded afterwards, and must start over. */
  | { readonly kind: "stale" }
  /** It lacks events that the live one has applied. If they are only `queued`, that may pass at any moment. */
  | { readonly kind: "failed" | "queued"; readonly message: string }

/** A rebuild, seen from a node that has its code. */
export interface Candidate {
  readonly environment: Environment
  readonly hosted: Hosted
  readonly generation: Generation
}

/** What a rebuild has done. The markers are read first, so the fates cover every event that they have passed. */
interface Built {
  readonly markers: Markers
  readonly fates: Fates.Fates
}

const fatesOf = (
  { store }: Environment,
  projection: string,
  { number, partitions }: Generation
): Effect.Effect<Fates.Fates, Trouble> => Fates.read(store, { projection, generation: number, partitions })

const hasAppliedDiscard = Effect.fnUntraced(function* (
  { environment, generation }: Candidate,
  catalog: Catalog,
  { markers, fates }: Built
) {
  if ((catalog.building?.discards ?? fates.discards.size) === fates.discards.size) return false
  const { store, broker } = environment
  const reached = Math.min(...markers.map((marker) => marker?.position ?? 0))
  const leftOut = yield* Stream.runCollect(
    Letters.allLeftOut(store, { projection: catalog.name, generation: generation.number })
  )
  const explained = new Set([...fates.letters.keys(), ...leftOut.map(({ message }) => message.position)])
  for (const [position, stamp] of fates.discards) {
    if (position <= generation.start || position > reached || explained.has(position)) continue
    if ((yield* broker.log(catalog.stream).read(position))?.stamp === stamp) return true
  }
  return false
})

const lacking = Effect.fnUntraced(function* (
  { environment, hosted, generation }: Candidate,
  catalog: Catalog,
  { markers: built, fates }: Built
): Effect.fn.Return<Obstacle | undefined, Trouble> {
  const { name, live } = catalog
  const log = environment.broker.log(catalog.stream)
  // Behind a filter that takes a read of the whole history, for which the live views must not rest.
  const isCheap = hosted.program.subject === undefined || catalog.building?.phase !== "sealing"
  if (isCheap && built.some((marker) => (marker?.gaps ?? 0) > (generation.gaps ?? 0))) {
    const message = yield* lossOfRebuild(environment, catalog, hosted, "holes")
    if (message !== undefined) return { kind: "failed", message }
  }
  if (fates.letters.size === 0) return undefined
  const markers = yield* markersOf(environment.store, name, live)
  if ((yield* stillValid(log, markers)).length === 0) return undefined
  const inLive = yield* fatesOf(environment, name, live)
  const reached = markers.map((marker) => marker?.position ?? 0)
  const [disputed, passed] = [inLive.disputed(live.partitions), Math.min(...reached)]
  const applied = [...fates.letters.values()].filter(({ message, key }) => {
    // Without its key, the partition that the event had in the live generation is unknown.
    const upTo = key === null ? passed : (reached[partitionOf(key, live.partitions)] ?? 0)
    const mayBeApplied =
      inLive.of(message) === undefined || (disputed.has(message.position) && message.position <= passed)
    return message.position > live.start && message.position <= upTo && mayBeApplied
  })
  const first = applied.find(({ error }) => error !== null) ?? applied[0]
  if (first === undefined) return undefined
  const [what, why] =
    first.error === null ? ["holds back", "it is queued behind another"] : ["failed on", describe(first.error)]
  const message =
    `The rebuild of ${name} ${what} event ${first.message.position}, which the live views have applied: ${why}. ` +
    `Fix that and rebuild, or switch all the same with \`readside rebuild ${name} --force\`.`
  return { kind: first.error === null ? "queued" : "failed", message }
})

/** What stands in the way of a switch. */
export const find = Effect.fnUntraced(function* (
  candidate: Candidate,
  catalog: Catalog
): Effect.fn.Return<Obstacle | undefined, Trouble> {
  const { name, building } = catalog
  const markers = yield* markersOf(candidate.environment.store, name, candidate.generation)
  const fates = yield* fatesOf(candidate.environment, name, candidate.generation)
  const dropped = [...fates.letters.values()].find(({ message }) => fates.of(message)?.kind === "discarded")
  if (dropped !== undefined)
    return {
      kind: "queued",
      message: `The rebuild of ${name} has yet to drop event ${dropped.message.position}, which was discarded.`
    }
  if (yield* hasAppliedDiscard(candidate, catalog, { markers, fates })) return { kind: "stale" }
  return building?.forced === true ? undefined : yield* lacking(candidate, catalog, { markers, fates })
})
