import { Layer } from "effect"
import type * as Projection from "./Projection.ts"

/** The projections that a node hosts. `R` is what their handlers still need, and `E` how providing it can fail. */
export interface App<E = never, R = never> {
  readonly _tag: "readside/App"
  readonly projections: ReadonlyArray<Projection.Any>
  /** Builds the services that were provided, from those that were not. */
  readonly services: Layer.Layer<never, E, R>
  /** Supplies services to the handlers. An app for `readside node` must supply all but Readside's own. */
  provide<Out, E2, R2>(layer: Layer.Layer<Out, E2, R2>): App<E | E2, Exclude<R, Out> | R2>
}

const define = <E, R>(projections: ReadonlyArray<Projection.Any>, services: Layer.Layer<never, E, R>): App<E, R> => ({
  _tag: "readside/App",
  projections,
  services,
  provide: (layer) => define(projections, Layer.provideMerge(services, layer))
})

/** Defines an app. Its definitions are checked when a node starts. */
export const make = <P extends Projection.Any>(options: {
  readonly projections: ReadonlyArray<P>
}): App<never, Projection.Services<P>> => define(options.projections, Layer.empty)
