import * as StoreAdapter from "#core/StoreAdapter"
import { Effect, type Layer } from "effect"
import { make } from "./internal/store.ts"

/** Stores views in this process, until the layer closes. For tests. Give a name unless it is the default store. */
export const layer = (options?: { readonly name?: string | undefined }): Layer.Layer<StoreAdapter.Store> =>
  StoreAdapter.layer(options?.name, Effect.sync(make))
