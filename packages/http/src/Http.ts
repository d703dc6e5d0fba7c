import type { Views } from "#client/Views"
import type * as View from "#core/View"
import { type FileSystem, Layer, type Path, type Redacted } from "effect"
import type { Etag, HttpPlatform, HttpRouter } from "effect/http"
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
export type Platform =
  | HttpRouter.HttpRouter
  | HttpPlatform.HttpPlatform
  | Etag.Generator
  | FileSystem.FileSystem
  | Path.Path

/** Adds `GET /views/VIEW/ID`, `POST /views/VIEW/query` and `GET /openapi.json` to a router of your own. */
export const layer = ({ views, token, prefix }: Options): Layer.Layer<never, never, Views | Platform> => {
  const routes = Handlers.layer(views, prefix ?? "", token !== undefined)
  return token === undefined ? routes : Layer.provide(routes, Guard.layer(token))
}
