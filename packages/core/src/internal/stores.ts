import { Context, Effect, Layer, type Scope } from "effect"
import type { Store, StoreService } from "../ports/Store.ts"

/** The name of the store that a projection uses unless it picks another. It also holds the outbox. */
export const DEFAULT_STORE = "default"

const PREFIX = "readside/Store/"

/** Provides a store under a name. Layers of different names can be merged. */
export const layer = <E, R>(
  name: string | undefined,
  make: Effect.Effect<StoreService, E, R>
): Layer.Layer<Store, E, Exclude<R, Scope.Scope>> =>
  Layer.effect(Context.Service<Store, StoreService>(PREFIX + (name ?? DEFAULT_STORE)), make)

/** The stores that have been provided, by name. */
export const all: Effect.Effect<ReadonlyMap<string, StoreService>, never, Store> = Effect.map(
  Effect.context<Store>(),
  ({ mapUnsafe }) =>
    new Map(
      [...mapUnsafe].flatMap(([key, store]) =>
        key.startsWith(PREFIX) ? [[key.slice(PREFIX.length), store as StoreService]] : []
      )
    )
)
