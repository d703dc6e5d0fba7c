import * as Stores from "#core/internal/stores"
import type { Store } from "#core/ports/Store"
import { Effect, type Layer } from "effect"
import { make } from "./internal/store.ts"

/** Stores views in this process, until the layer closes. For tests. Give a name unless it is the default store. */
export const layer = (options?: { readonly name?: string | undefined }): Layer.Layer<Store> =>
  Stores.layer(options?.name, Effect.sync(make))
