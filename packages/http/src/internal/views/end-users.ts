import { type After, type Backend, catchUp } from "#client/internal/read/reader"
import { DEFAULT_TIMEOUT } from "#client/internal/wait/wait"
import type { AggregateVersion } from "#client/Reader"
import type { WaitError } from "#core/Errors"
import type { Asking } from "#core/internal/query/execute"
import { byIds } from "#core/internal/query/get"
import { describe } from "#core/internal/text"
import { Duration, Effect, Predicate } from "effect"
import { Refused, type RouteError } from "../responses.ts"
import * as Input from "./input.ts"

// What an end user must not learn from waits and errors: anything about documents that are hidden from them.

/** More milliseconds than a wait that runs out takes to find out why. */
const MARGIN = 250

const WAITS: Record<WaitError["reason"], string> = {
  timeout: "The write could not be read in time.",
  "dead-letter": "The write has not been applied.",
  "other-stream": "The receipt is from another stream.",
  "unknown-projection": "No node has hosted the view's projection.",
  deadlock: "The wait would never end."
}

const discreet = (reason: WaitError["reason"]): Refused =>
  new Refused({
    ...(reason === "timeout" ? { status: 504, code: "wait_timeout" } : { status: 409, code: reason.replace("-", "_") }),
    message: WAITS[reason]
  })

/** An error without what it says of events, handlers and servers. The log gets what only an operator can mend. */
export const conceal = (error: RouteError): Effect.Effect<RouteError> => {
  if (error._tag === "WaitError") return Effect.succeed(discreet(error.reason))
  if (error._tag !== "StoreError" && error._tag !== "BrokerError") return Effect.succeed(error)
  const refusal = new Refused({ status: 503, code: "unavailable", message: "The view cannot be read now. Try again." })
  return Effect.as((error.isRetryable ? Effect.logDebug : Effect.logWarning)(describe(error)), refusal)
}

/** Whether the caller has shown an aggregate to be theirs: by its document, or by the receipt of a command. */
const isOwn = Effect.fnUntraced(function* (backend: Backend, asking: Asking, target: AggregateVersion) {
  const { table } = asking
  const commandId = Predicate.hasProperty(target, "commandId") ? target.commandId : undefined
  if (
    typeof commandId === "string" &&
    (yield* backend.isFrom?.(table.name, target, commandId) ?? Effect.succeed(false))
  )
    return true
  const id = yield* Effect.option(Input.id(table, target.aggregateId))
  return id._tag === "Some" && (yield* byIds(asking, [id.value]))[0] !== undefined
})

/**
 * Waits as asked, and says whether what is read next may be stale. How a wait for a version ends, and when, would tell an
 * end user of other people's aggregates. For those it always takes its whole time and runs out.
 */
export const wait = Effect.fnUntraced(function* (
  backend: Backend,
  asking: Asking,
  after: After,
  otherwise: RouteError = discreet("timeout")
): Effect.fn.Return<boolean, RouteError> {
  const { target, timeout = DEFAULT_TIMEOUT } = after
  const waiting = catchUp(backend, asking.table.name, after)
  if (asking.caller === undefined || typeof target !== "object" || "position" in target || target.version === 0)
    return yield* waiting
  const [took, exit] = yield* Effect.timed(Effect.exit(waiting))
  if (yield* isOwn(backend, asking, target)) return yield* exit
  yield* Effect.sleep(Math.max(0, Duration.toMillis(timeout) + MARGIN - Duration.toMillis(took)))
  return after.allowStale === true ? true : yield* otherwise
})
