import { type After, Backend, catchUp, type Views } from "#client/internal/read/reader"
import { DocumentNotFound } from "#core/Errors"
import * as Tables from "#core/internal/documents/table"
import type { Table } from "#core/internal/documents/table"
import { allowedOutside, invalid } from "#core/internal/query/attribute"
import * as Execute from "#core/internal/query/execute"
import * as Json from "#core/internal/query/json"
import { duringRebuild } from "#core/internal/query/other-version"
import type { Rules } from "#core/internal/query/plan"
import type * as View from "#core/View"
import { Effect, type FileSystem, Layer, type Path, Schema } from "effect"
import { type Etag, type HttpPlatform, type HttpRouter, type HttpServerRequest, HttpServerResponse } from "effect/http"
import { type HttpApi, HttpApiBuilder } from "effect/http-api"
import * as Api from "./api.ts"
import { WaitFields } from "./api.ts"
import { jsonBody } from "./body.ts"
import { failure, json, type RouteError } from "./responses.ts"

/** What Effect's HTTP servers provide. */
export type Platform =
  | HttpRouter.HttpRouter
  | HttpPlatform.HttpPlatform
  | Etag.Generator
  | FileSystem.FileSystem
  | Path.Path

const LIMITS = { maxLimit: 1000, maxOffset: 100_000, timeLimit: 5000 }

const Body = Schema.Struct({ ...Json.QueryFields, ...WaitFields })

const Parameters = Schema.toCodecStringTree(
  Schema.Struct({
    after: Schema.optionalKey(Schema.Natural),
    minVersion: Schema.optionalKey(Schema.Natural),
    aggregateType: Schema.optionalKey(Schema.NonEmptyString),
    timeout: WaitFields.timeout,
    allowStale: WaitFields.allowStale
  })
)

interface Incoming {
  readonly params: { readonly id: string }
  readonly query: object
}

type Handler = (
  incoming: Incoming
) => Effect.Effect<HttpServerResponse.HttpServerResponse, RouteError, HttpServerRequest.HttpServerRequest>

const waiting = (
  target: After["target"],
  { timeout, allowStale }: { readonly timeout?: number | undefined; readonly allowStale?: boolean | undefined }
): After => ({
  target,
  timeout: timeout === undefined ? undefined : timeout * 1000,
  allowStale
})

const get = (backend: Backend, table: Table): Handler =>
  Effect.fnUntraced(function* ({ params, query }) {
    const options = yield* Json.parse(Parameters, query)
    const id = yield* Execute.checked(() => Json.parseId(table, params.id))
    yield* Effect.mapError(
      Execute.checked(() => table.id(id)),
      (error) => invalid(error._tag === "InvalidDocument" ? `${error.problem}.` : error.message)
    )
    const { after, minVersion: version, aggregateType } = options
    if (after !== undefined && version !== undefined) return yield* invalid("Give after or minVersion, not both.")
    const target = version === undefined ? after : { aggregateType, aggregateId: params.id, version }
    const stale = yield* catchUp(backend, table.name, waiting(target, options))
    const [document] = yield* Execute.getMany(backend.locator, table, [id]).pipe(
      duringRebuild(backend.locator, table.name)
    )
    const response =
      document === undefined
        ? failure(new DocumentNotFound({ view: table.name, id: params.id }))
        : json(Json.documentJson(table, document))
    return stale ? HttpServerResponse.setHeader(response, "readside-stale", "true") : response
  })

const query = (backend: Backend, table: Table): Handler => {
  const rules: Rules = { ...LIMITS, allowed: allowedOutside(table) }
  return Effect.fnUntraced(function* () {
    const request = yield* Json.parse(Body, yield* jsonBody)
    const stale = yield* catchUp(backend, table.name, waiting(request.after, request))
    const page = yield* Json.answer({ locator: backend.locator, table, rules, request }).pipe(
      duringRebuild(backend.locator, table.name)
    )
    return json(request.allowStale === true ? { ...page, stale } : page)
  })
}

/** The part of `HttpApiBuilder.Handlers` that is used, without the endpoint types that a run-time API lacks. */
interface Registry {
  handleRaw(
    endpoint: string,
    handler: (
      incoming: Incoming
    ) => Effect.Effect<HttpServerResponse.HttpServerResponse, never, HttpServerRequest.HttpServerRequest>
  ): Registry
}

/** They read bodies themselves, to bound them and to name each mistake. */
const handlers = (api: HttpApi.Top, views: ReadonlyArray<View.Any>): Layer.Layer<never, never, Views> => {
  const answering = (handler: Handler) => (incoming: Incoming) =>
    Effect.catch(handler(incoming), (error) => Effect.succeed(failure(error)))
  const build = (registry: Registry): Effect.Effect<Registry, never, Views> =>
    Effect.map(Backend, (backend) =>
      views
        .map(Tables.of)
        .reduce(
          (all, table) =>
            all
              .handleRaw(`get_${table.name}`, answering(get(backend, table)))
              .handleRaw(`query_${table.name}`, answering(query(backend, table))),
          registry
        )
    )
  return HttpApiBuilder.group(api, "views", build as never)
}

/** The routes of some views and their description, unguarded. */
export const layer = (
  views: ReadonlyArray<View.Any>,
  prefix: string,
  hasToken: boolean
): Layer.Layer<never, never, Views | Platform> => {
  const api = Api.make(views, prefix, hasToken)
  const routes = HttpApiBuilder.layer(api, { openapiPath: `${prefix}/openapi.json` as `/${string}` })
  return Layer.provide(routes, handlers(api, views)) as Layer.Layer<never, never, Views | Platform>
}
