import { Store } from "#core/ports/Store"
import { Layer } from "effect"
import { make } from "./internal/store.ts"

/** Stores views in this process, until the layer closes. For tests. */
export const layer: Layer.Layer<Store> = Layer.sync(Store, make)
