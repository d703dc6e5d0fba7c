import type { Views } from "#client/Views"
import type * as View from "#core/View"
import { type FileSystem, Layer, type Path, type Redacted } from "effect"
import type { Etag, HttpPlatform, HttpRouter } from "effect/http"
import { type HttpApi, HttpApiBuilder } from "effect/http-api"
import * as Api from "./internal/api.ts"
import * as Guard from "./internal/guard.ts"
import * as Handlers from "./internal/handlers.ts"

export { BodyError, jsonBody } from "./internal/body.ts"

/** Which views to serve, and how. */
export interface Options {
  readonly views: ReadonlyArray<View.Any>
  /** If set, requests must carry it as a bearer token. */
  readonly token?: string | Redacted.Redacted | undefined
  /** Goes before `/views` and `/openapi.json`. */
  readonly prefix?: `/${string}` | undefined
}

/** What Effect's HTTP servers provide. */
type Platform = HttpRouter.HttpRouter | HttpPlatform.HttpPlatform | Etag.Generator | FileSystem.FileSystem | Path.Path

/** The description of the routes, for `OpenApi.fromApi` or a documentation page. */
export const api = (options: Options): HttpApi.Top =>
  Api.make(options.views, options.prefix ?? "", options.token !== undefined)

/** Adds `GET /views/VIEW/ID`, `POST /views/VIEW/query` and `GET /openapi.json` to a router of your own. */
export const layer = (options: Options): Layer.Layer<never, never, Views | Platform> => {
  const described = api(options)
  const routes = HttpApiBuilder.layer(described, {
    openapiPath: `${options.prefix ?? ""}/openapi.json` as `/${string}`
  }).pipe(Layer.provide(Handlers.layer(described, options.views)))
  return (options.token === undefined ? routes : Layer.provide(routes, Guard.layer(options.token))) as Layer.Layer<
    never,
    never,
    Views | Platform
  >
}
