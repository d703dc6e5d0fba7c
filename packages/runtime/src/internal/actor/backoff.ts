import { Effect, Random } from "effect"

/** The pause before a restart doubles from the first to the last of these milliseconds. */
const FIRST_BACKOFF = 25
export const LAST_BACKOFF = 2000

/** Waits before the next try after some failures in a row, with jitter so that actors do not return together. */
export const backOff = (failures: number): Effect.Effect<void> =>
  Effect.flatMap(Random.next, (roll) =>
    Effect.sleep(Math.min(FIRST_BACKOFF * 2 ** (failures - 1), LAST_BACKOFF) * (0.5 + roll / 2))
  )
