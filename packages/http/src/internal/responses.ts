import type { ReadError } from "#client/Reader"
import type { ClusterError, DocumentNotFound } from "#core/Errors"
import { describe } from "#core/internal/text"
import { Data, Effect, Stream } from "effect"
import { type HttpServerRequest, HttpServerResponse } from "effect/http"

/** The largest request body. */
export const MAX_BODY = 512 * 1024

/** A request that is refused before it reaches the library. */
export class Refused extends Data.TaggedError("Refused")<{
  readonly status: number
  readonly code: string
  readonly message: string
}> {}

/** Whatever a route can fail with. */
export type RouteError = ReadError | DocumentNotFound | ClusterError | Refused

/** JSON that no browser will take for anything else, or keep. */
export const json = (
  body: unknown,
  status = 200,
  headers: Record<string, string> = {}
): HttpServerResponse.HttpServerResponse =>
  HttpServerResponse.jsonUnsafe(body, {
    status,
    headers: { "x-content-type-options": "nosniff", "cache-control": "no-store", ...headers }
  })

const classify = (error: RouteError): readonly [status: number, code: string, details?: object] => {
  switch (error._tag) {
    case "Refused":
      return [error.status, error.code]
    case "QueryError":
      return [
        400,
        { invalid: "invalid_query", "too-costly": "query_too_costly", unsupported: "unsupported_query" }[error.reason]
      ]
    case "DocumentNotFound":
      return [404, "not_found"]
    case "ClusterError":
      return [409, "refused"]
    case "WaitError": {
      const { position, currentVersion, reason } = error
      return reason === "timeout"
        ? [504, "wait_timeout", { position, currentVersion }]
        : [409, reason.replace("-", "_"), { position }]
    }
    case "InvalidDocument":
      return [500, "invalid_document"]
    default:
      return [503, "unavailable"]
  }
}

/** An error as a response. */
export const failure = (error: RouteError): HttpServerResponse.HttpServerResponse => {
  const [status, code, details] = classify(error)
  const headers = status === 401 ? { "www-authenticate": "Bearer" } : status === 413 ? { connection: "close" } : {}
  return json({ error: code, message: describe(error), ...details }, status, headers)
}

const tooLarge = new Refused({
  status: 413,
  code: "body_too_large",
  message: `The body is over the limit of ${MAX_BODY} bytes.`
})

/** A request's body as JSON; an empty one is `{}`. Refuses a large one without reading it all. */
export const readJson = Effect.fnUntraced(function* (
  request: HttpServerRequest.HttpServerRequest
): Effect.fn.Return<unknown, Refused> {
  const notJson = (error: unknown): Refused =>
    new Refused({ status: 400, code: "invalid_json", message: `The body is not JSON: ${describe(error)}` })
  if (Number(request.headers["content-length"]) > MAX_BODY) return yield* tooLarge
  const chunks: Array<Uint8Array> = []
  let size = 0
  yield* Stream.runForEach(Stream.mapError(request.stream, notJson), (chunk) => {
    size += chunk.length
    return size > MAX_BODY ? Effect.fail(tooLarge) : Effect.sync(() => chunks.push(chunk))
  })
  return yield* Effect.try({
    try: (): unknown =>
      JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(Buffer.concat(chunks)).trim() || "{}"),
    catch: notJson
  })
})
