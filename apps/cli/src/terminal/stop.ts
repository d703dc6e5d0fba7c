import { Effect, type Scope } from "effect"

/** For commands that run until told to stop: being told is no failure. */
export const untilStopped = <E, R>(
  effect: Effect.Effect<never, E, R>
): Effect.Effect<never, E, Exclude<R, Scope.Scope>> =>
  Effect.onInterrupt(Effect.scoped(effect), () => Effect.sync(() => void (process.exitCode = 0)))
