import { Cause, Effect, Exit, type Fiber, FiberSet, Pull, Scope, Stream } from "effect"

/** Runs effects and streams for callers who know neither. */
export interface Runner<R> {
  promise<A, E>(effect: Effect.Effect<A, E, R>, signal: AbortSignal | undefined): Promise<A>
  iterable<A, E>(stream: Stream.Stream<A, E, R>, signal: AbortSignal | undefined): AsyncIterable<A>
}

/** The fiber's outcome. A signal interrupts it, and its reason is then thrown. */
export const outcomeOf = async <A, E>(
  start: () => Fiber.Fiber<A, E>,
  signal: AbortSignal | undefined
): Promise<Exit.Exit<A, E>> => {
  signal?.throwIfAborted()
  const fiber = start()
  const abort = (): void => fiber.interruptUnsafe()
  signal?.addEventListener("abort", abort)
  const exit = await new Promise<Exit.Exit<A, E>>((resolve) => fiber.addObserver(resolve))
  signal?.removeEventListener("abort", abort)
  // What has succeeded all the same may have had an effect, which the caller must hear of.
  if (Exit.isFailure(exit)) signal?.throwIfAborted()
  return exit
}

/** The value, or else the very error that the effect has failed with. */
export const valueOf = <A, E>(exit: Exit.Exit<A, E>): A => {
  if (Exit.isSuccess(exit)) return exit.value
  throw Cause.hasInterruptsOnly(exit.cause) ? new Error("The Readside client is closed.") : Cause.squash(exit.cause)
}

/** A runner for the life of the scope. At its end, calls and iterations reject. */
export const make = Effect.fnUntraced(function* <R>(): Effect.fn.Return<Runner<R>, never, R | Scope.Scope> {
  const parent = yield* Effect.scope
  const fork = yield* FiberSet.makeRuntime<R>()
  const run = <A, E>(effect: Effect.Effect<A, E, R>, signal: AbortSignal | undefined): Promise<Exit.Exit<A, E>> =>
    outcomeOf(() => fork(effect), signal)
  return {
    promise: (effect, signal) => run(effect, signal).then(valueOf),
    iterable: (stream, signal) => ({
      async *[Symbol.asyncIterator]() {
        const scope = Scope.forkUnsafe(parent)
        try {
          const pull = valueOf(await run(Scope.provide(Stream.toPull(stream), scope), signal))
          while (true) {
            const exit = await run(pull, signal)
            if (Exit.isFailure(exit) && Pull.isDoneCause(exit.cause)) return
            for (const item of valueOf(exit)) {
              signal?.throwIfAborted()
              yield item
            }
          }
        } finally {
          await Effect.runPromise(Scope.close(scope, Exit.void))
        }
      }
    })
  }
})
