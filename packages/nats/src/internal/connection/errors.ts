import { BrokerError } from "#core/Errors"
import { describe } from "#core/internal/text"
import { JetStreamApiError } from "@nats-io/jetstream"
import { errors } from "@nats-io/transport-node"
import { Effect } from "effect"

/** JetStream's error codes. A sequence conflict has a second code on a cluster. */
export const Code = { noStream: [10059], noMessage: [10037], conflict: [10071, 10164], nameInUse: [10058] } as const

/** Whether JetStream answered with one of some codes. */
export const hasCode = (error: unknown, codes: ReadonlyArray<number>): boolean =>
  error instanceof JetStreamApiError && codes.includes(error.code)

/** For `catch`: turns some answers into `undefined`. */
export const absentOn =
  (...codes: ReadonlyArray<ReadonlyArray<number>>) =>
  (error: unknown): undefined => {
    if (hasCode(error, codes.flat())) return undefined
    throw error
  }

/** A failure that should pass. */
export const outage = (message: string): BrokerError => new BrokerError({ message, isRetryable: true })

const isFinal = (error: unknown): boolean =>
  error instanceof errors.PermissionViolationError ||
  (error instanceof Error && error.cause instanceof errors.PermissionViolationError) ||
  error instanceof errors.ClosedConnectionError ||
  // 10005 is "no suitable peers", which passes when a server returns.
  (error instanceof JetStreamApiError && error.status !== 503 && error.status !== 404 && error.code !== 10005)

/** What NATS reported, in the port's terms. */
export const toError = (action: string, error: unknown): BrokerError =>
  error instanceof BrokerError
    ? error
    : new BrokerError({ message: `NATS could not ${action}: ${describe(error)}`, isRetryable: !isFinal(error) })

/** Runs a request of the client library. */
export const attempt = <A>(action: string, run: () => Promise<A>): Effect.Effect<A, BrokerError> =>
  Effect.tryPromise({ try: run, catch: (error) => toError(action, error) })
