import type { Views } from "#client/Views"
import type * as View from "#core/View"
import { Layer, type Redacted } from "effect"
import * as Guard from "./internal/guard.ts"
import * as Handlers from "./internal/handlers.ts"
import type { Platform } from "./internal/handlers.ts"

export { BodyError, jsonBody } from "./internal/body.ts"

/** Which views to serve, and how. */
export interface Options {
  readonly views: ReadonlyArray<View.Any>
  /** If set, requests must carry it as a bearer token. */
  readonly token?: string | Redacted.Redacted | undefined
  /** Goes before `/views` and `/openapi.json`. */
  readonly prefix?: `/${string}` | undefined
}

export type { Platform }

/** Adds `GET /views/VIEW/ID`, `POST /views/VIEW/query` and `GET /openapi.json` to a router of your own. */
export const layer = ({ views, token, prefix }: Options): Layer.Layer<never, never, Views | Platform> => {
  const routes = Handlers.layer(views, prefix ?? "", token !== undefined)
  return token === undefined ? routes : Layer.provide(routes, Guard.layer(token))
}
