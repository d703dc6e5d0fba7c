import { Effect, Layer } from "effect"
import { HttpRouter, HttpServerResponse } from "effect/http"

/** `/healthz` answers while the process does; `/readyz` only while `isReady`. */
export const layer = (isReady: Effect.Effect<boolean>): Layer.Layer<never, never, HttpRouter.HttpRouter> =>
  Layer.mergeAll(
    HttpRouter.add("GET", "/healthz", HttpServerResponse.jsonUnsafe({ status: "ok" })),
    HttpRouter.add(
      "GET",
      "/readyz",
      Effect.map(isReady, (ready) =>
        HttpServerResponse.jsonUnsafe({ status: ready ? "ok" : "unavailable" }, { status: ready ? 200 : 503 })
      )
    )
  )
