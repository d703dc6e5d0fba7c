import { Effect, Stream } from "effect"
import type { Runner } from "./runner.ts"

/** How many arguments come before the options. The other methods that read take none. */
const ARITY: Record<string, number> = {
  facet: 1,
  findBy: 1,
  get: 1,
  getMany: 1,
  exists: 1,
  liveDocument: 1,
  ranges: 2,
  suggest: 2
}

/** A reader or a query whose methods run what they would have returned. `Reader` says what each gives. */
export const promised = <R>(runner: Runner<R>, reader: object): object =>
  Object.fromEntries(
    Object.entries(reader).map(([name, method]: [string, (...args: Array<unknown>) => object]) => [
      name,
      (...args: Array<unknown>) => {
        const result = method(...args)
        const signal = (args[ARITY[name] ?? 0] as { readonly signal?: AbortSignal } | undefined)?.signal
        if (Effect.isEffect(result)) return runner.promise(result as Effect.Effect<unknown, never, R>, signal)
        return Stream.isStream(result)
          ? runner.iterable(result as Stream.Stream<unknown, never, R>, signal)
          : promised(runner, result)
      }
    ])
  )
