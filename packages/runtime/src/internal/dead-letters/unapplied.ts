import type { Place, StoreService } from "#core/ports/Store"
import { Effect, Stream } from "effect"
import type { Job } from "../program/job.ts"
import { letters } from "./parked.ts"

/** Looks up what a generation has not applied. Its dead letters get `verdict`; discarded events are skipped. */
export const by = (store: StoreService, live: () => Place, verdict: "wait" | "skip"): NonNullable<Job["unapplied"]> =>
  Effect.fnUntraced(function* (after, upTo) {
    const place = live()
    const dead = yield* letters(store, { ...place, after, bodyLimit: 0 }).pipe(
      Stream.takeWhile(({ message }) => message.position <= upTo),
      Stream.runCollect
    )
    // Read second: a discard turns a dead letter into one of these, so it cannot slip between the two reads.
    const discarded = yield* store.discards(place.projection, after)
    return new Map<number, "wait" | "skip">([
      ...dead.map(({ message }) => [message.position, verdict] as const),
      ...discarded.map(({ position }) => [position, "skip"] as const)
    ])
  })
