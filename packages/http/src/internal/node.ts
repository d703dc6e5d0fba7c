import type { Cluster } from "#client/Cluster"
import type { Views } from "#client/Views"
import type { Broker } from "#core/ports/Broker"
import type * as View from "#core/View"
import { type Effect, Layer, type Redacted } from "effect"
import { HttpRouter } from "effect/http"
import type { Platform } from "../Http.ts"
import * as Guard from "./guard.ts"
import * as Handlers from "./handlers.ts"
import { failure, json, Refused } from "./responses.ts"
import * as Console from "./routes/console.ts"
import * as Metrics from "./routes/metrics.ts"
import * as Operations from "./routes/operations.ts"
import * as Outline from "./routes/outline.ts"
import * as Probes from "./routes/probes.ts"

/** What a node serves. */
export interface Options {
  readonly views: ReadonlyArray<View.Any>
  readonly token: Redacted.Redacted | undefined
  readonly isReady: Effect.Effect<boolean>
  /** The app's own routes. */
  readonly routes: Layer.Layer<never, never, HttpRouter.HttpRouter>
}

/** All of a node's routes. Only the probes and the console's files are unguarded. */
export const layer = ({
  views,
  token,
  isReady,
  routes
}: Options): Layer.Layer<never, never, Platform | Views | Cluster | Broker> => {
  const message = `There is no such route. The views are ${views.map(({ name }) => name).join(", ")}; see /openapi.json.`
  const fallback = HttpRouter.add("*", "/*", failure(new Refused({ status: 404, code: "no_such_route", message })))
  const outlines = HttpRouter.add("GET", "/views", json({ items: views.map(Outline.of) }))
  return Layer.mergeAll(
    Console.layer,
    Probes.layer(isReady),
    Layer.provide(
      Layer.mergeAll(
        Handlers.layer(views, "", token !== undefined),
        outlines,
        Operations.layer,
        Metrics.layer(isReady),
        routes,
        fallback
      ),
      Guard.layer(token)
    )
  )
}
