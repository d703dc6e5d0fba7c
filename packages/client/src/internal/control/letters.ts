import { checkpoints, reactionSlots, slotsOf } from "#core/internal/records/keys"
import type { Retried } from "#core/internal/records/requests"
import type { Slot } from "#core/ports/Store"
import { Effect, Option, Stream } from "effect"
import { askAny, askOwner, type Failure, type Subject } from "./control.ts"

/** An event that a projection has not applied. */
export interface DeadLetter {
  /** Whose it is: the live views', a rebuild's, or the reactions'. */
  readonly source: "views" | "rebuild" | "reactions"
  readonly position: number
  /** `queued`: it only waits behind a failed event. */
  readonly state: "failed" | "queued"
  readonly key: string | null
  readonly eventId: string | null
  readonly eventType: string | null
  readonly error: string | null
  /** When it last failed or was queued. */
  readonly time: string
  /** The message as text, up to 64 KiB. */
  readonly body: string
}

const sources = ({ catalog }: Subject): Record<DeadLetter["source"], Array<Slot>> => ({
  views: slotsOf(catalog.name, catalog.live),
  rebuild: catalog.building === null ? [] : slotsOf(catalog.name, catalog.building.generation),
  reactions: reactionSlots(catalog)
})

/** A projection's dead letters: those of its views, then of a rebuild, then of its reactions. */
export const list = (subject: Subject): Stream.Stream<DeadLetter, Failure> =>
  Stream.flatMap(Stream.fromArray(["views", "rebuild", "reactions"] as const), (source) => {
    const [slot] = sources(subject)[source]
    if (slot === undefined) return Stream.empty
    return Stream.paginate(0, (after) =>
      Effect.map(
        askAny(subject, { _tag: "letters", projection: slot.projection, generation: slot.generation, after }),
        ({ letters }) => [
          letters.map((letter) => ({ ...letter, source })),
          Option.fromNullishOr(letters.at(-1)?.position)
        ]
      )
    )
  })

/** Has the owners retry or discard failed events. Reactions come last, as they wait for the views. */
export const resolve = Effect.fnUntraced(function* (
  subject: Subject,
  action: "retry" | "discard",
  position: number | null
): Effect.fn.Return<Retried, Failure> {
  const hasWork = (slot: Slot): boolean => {
    const checkpoint = checkpoints.get(subject.mirror.entries(), slot)
    return (
      checkpoint !== undefined &&
      (checkpoint.deadLetters > 0 || (checkpoint.state === "blocked" && checkpoint.position < (position ?? 0)))
    )
  }
  const order = (slots: ReadonlyArray<Slot>, action: "retry" | "discard"): Effect.Effect<Array<Retried>, Failure> =>
    Effect.forEach(slots.filter(hasWork), (slot) => askOwner(subject, { _tag: "settle", slot, action, position }), {
      concurrency: 16
    })
  const { views, rebuild, reactions } = sources(subject)
  const results = yield* order(views, action)
  // What only the new code fails on is not dropped wholesale; a retry takes over the discards made above.
  const inRebuild = yield* order(rebuild, position === null ? "retry" : action)
  const inReactions = yield* order(reactions, action)
  // One event can be a dead letter of all three, so their counts overlap.
  const most = (field: keyof Retried): number =>
    Math.max(...[results, inRebuild, inReactions].map((each) => each.reduce((sum, one) => sum + one[field], 0)))
  return { applied: most("applied"), discarded: most("discarded"), failed: most("failed") }
})
