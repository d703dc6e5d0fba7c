import { Effect, Latch } from "effect"

/** A commit of at most this many events is one that somebody may be waiting for. Under heavier load nobody gives way. */
const SMALL = 20
/** The longest that an actor gives way between two chunks, in milliseconds. */
const PATIENCE = 10

/** Lets the commits of a node's live actors go before the work of those that are far behind. They share one thread. */
export class RightOfWay {
  readonly #clear = Latch.makeUnsafe(true)
  #commits = 0

  /** Runs the commit of some events at the head of the stream. */
  take<A, E>(events: number, commit: Effect.Effect<A, E>): Effect.Effect<A, E> {
    if (events > SMALL) return commit
    return Effect.suspend(() => {
      this.#commits++
      this.#clear.closeUnsafe()
      return Effect.ensuring(
        commit,
        Effect.suspend(() => (--this.#commits === 0 ? this.#clear.open : Effect.void))
      )
    })
  }

  readonly give: Effect.Effect<unknown> = Effect.suspend(() =>
    this.#commits === 0 ? Effect.void : Effect.timeoutOption(this.#clear.await, PATIENCE)
  )
}
