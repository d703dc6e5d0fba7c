import { BigDecimal, Effect, Predicate, type Schema, SchemaIssue } from "effect"
import { HttpServerResponse } from "effect/http"
import type { CommandError, DocumentNotFound, ReadError } from "readside"
import type { Http } from "readside/http"
import type { Rejected } from "../write/orders.ts"

type Response = HttpServerResponse.HttpServerResponse
type Failure = CommandError | ReadError | DocumentNotFound | Rejected | Schema.SchemaError | Http.BodyError

/** This API gives money as JSON numbers. Their digits are written out, as going through a float could round them. */
const stringify = (value: unknown): string => {
  if (BigDecimal.isBigDecimal(value)) return BigDecimal.format(value)
  if (Array.isArray(value)) return `[${value.map(stringify).join()}]`
  if (!Predicate.isObject(value) || value instanceof Date) return JSON.stringify(value)
  const entries = Object.entries(value).filter(([, item]) => item !== undefined)
  return `{${entries.map(([key, item]) => `${JSON.stringify(key)}:${stringify(item)}`).join()}}`
}

export const respond = (status: number, body: object): Response =>
  HttpServerResponse.text(stringify(body), { status, contentType: "application/json" })

const invalid = (details: ReadonlyArray<{ readonly field: string; readonly error: string }>): Response =>
  respond(400, { error: "validation_failed", message: "Invalid request", details })

const notFound = (orderId: string): Response =>
  respond(404, { error: "not_found", message: `Order ${orderId} not found` })

const explain = (failure: Failure): Response => {
  const { message } = failure
  switch (failure._tag) {
    case "InvalidCommand":
      return invalid(failure.issues.map(({ field, problem }) => ({ field, error: problem })))
    case "SchemaError":
      return invalid(
        SchemaIssue.makeFormatterStandardSchemaV1()(failure.issue).issues.map((issue) => ({
          field: (issue.path ?? []).map(String).join("."),
          error: issue.message
        }))
      )
    case "BodyError":
      return failure.reason === "too-large"
        ? respond(413, { error: "too_large", message })
        : invalid([{ field: "", error: message }])
    case "QueryError":
    case "InvalidEvent":
      return invalid([{ field: "", error: message }])
    case "EventTooLarge":
      return respond(413, { error: "too_large", message })
    case "DocumentNotFound":
      return notFound(failure.id)
    case "Rejected":
      return failure.code === "ORDER_NOT_FOUND"
        ? respond(404, { error: "not_found", message })
        : respond(422, { error: "domain_error", code: failure.code, message })
    case "KeyReused":
      return respond(422, { error: "domain_error", code: "IDEMPOTENCY_KEY_REUSED", message })
    case "VersionConflict":
      return failure.currentVersion === 0
        ? notFound(failure.aggregateId)
        : respond(409, { error: "concurrency_conflict", message, currentVersion: failure.currentVersion })
    case "WaitError":
      if (failure.reason !== "timeout") return respond(409, { error: "not_applied", message })
      return respond(504, {
        error: "version_timeout",
        message,
        currentVersion: failure.currentVersion ?? failure.position
      })
    case "InvalidDocument":
      return respond(500, { error: "internal", message })
    case "StoreError":
    case "BrokerError":
    case "ViewNotBuilt":
      return respond(503, { error: "unavailable", message })
  }
}

/** Gives each failure its status and body. */
export const explained = <R>(handler: Effect.Effect<Response, Failure, R>): Effect.Effect<Response, never, R> =>
  Effect.catch(handler, (failure) => Effect.succeed(explain(failure)))
