import type * as View from "#core/View"
import { type Effect, Layer, type Redacted } from "effect"
import { HttpRouter } from "effect/http"
import * as Http from "../Http.ts"
import * as Guard from "./guard.ts"
import * as Probes from "./probes.ts"
import { failure, Refused } from "./responses.ts"

/** What a node serves. */
export interface Options {
  readonly views: ReadonlyArray<View.Any>
  readonly token: Redacted.Redacted | undefined
  readonly isReady: Effect.Effect<boolean>
  /** The app's own routes. */
  readonly routes: Layer.Layer<never, never, HttpRouter.HttpRouter>
}

/** All of a node's routes. Only the probes are unguarded. */
export const layer = ({ views, token, isReady, routes }: Options): ReturnType<typeof Http.layer> => {
  const message = `There is no such route. The views are ${views.map(({ name }) => name).join(", ")}; see /openapi.json.`
  const fallback = HttpRouter.add("*", "/*", failure(new Refused({ status: 404, code: "no_such_route", message })))
  return Layer.merge(
    Probes.layer(isReady),
    Layer.provide(Layer.mergeAll(Http.layer({ views, token }), routes, fallback), Guard.layer(token))
  )
}
