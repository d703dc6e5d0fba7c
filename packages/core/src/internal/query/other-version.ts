import { Effect, Option } from "effect"
import { InvalidDocument, StoreError } from "../../Errors.ts"
import { describe } from "../text.ts"
import type { Locator } from "./locator.ts"

/**
 * Code of a new version may not fit the documents of the live one. While that version is being built this passes by
 * itself, so the error says so and can be retried.
 */
export const duringRebuild =
  (locator: Locator, view: string) =>
  <A, E, R>(read: Effect.Effect<A, E, R>): Effect.Effect<A, E | StoreError, R> =>
    Effect.catch(read, (error): Effect.Effect<never, E | StoreError> => {
      if (!(error instanceof InvalidDocument) && !(error instanceof StoreError && !error.isRetryable))
        return Effect.fail(error)
      return Effect.flatMap(Effect.option(locator.find(view)), (home): Effect.Effect<never, E | StoreError> => {
        if (Option.isNone(home)) return Effect.fail(error)
        const { name, live, building } = home.value.catalog
        if (building === null || building.generation.version === live.version) return Effect.fail(error)
        const message =
          `The rebuild of ${name} to version ${building.generation.version} has not switched yet, and this code ` +
          `cannot read ${view} at version ${live.version}. Try again after the switch. ${describe(error)}`
        return Effect.fail(new StoreError({ message, isRetryable: true }))
      })
    })
