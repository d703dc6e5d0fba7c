import type { BrokerError } from "#core/Errors"
import type { ConsumerConfig, ConsumerInfo, StreamInfo } from "@nats-io/jetstream"
import { nanos, nuid } from "@nats-io/transport-node"
import { Effect, type Scope } from "effect"
import type { Connection } from "../connection/connection.ts"
import { absentOn, attempt, Code } from "../connection/errors.ts"

/** A name that no other consumer has had: an old reader would keep taking messages from a reused one. */
export const freshName = (prefix: string): string => `${prefix}~${nuid.next().slice(-10)}`

const remove = ({ client }: Connection, stream: string, name: string): void => {
  // The answer is not awaited: shutting down must not wait for a server, and the consumer expires anyway.
  client.request(`$JS.API.CONSUMER.DELETE.${stream}.${name}`).catch(() => undefined)
}

/**
 * Creates a consumer for the life of the scope. Its state is worth nothing after a failure, as reading
 * restarts from the marker, so it is kept in one server's memory. One that `lasts` is the exception: it is all
 * that makes its stream keep messages, so it outlives the scope, the process and the server's restart.
 */
export const create = (
  connection: Connection,
  stream: string,
  config: Partial<ConsumerConfig> & { readonly name: string },
  lasts = false
): Effect.Effect<ConsumerInfo, BrokerError, Scope.Scope> =>
  Effect.andThen(
    lasts ? Effect.void : Effect.addFinalizer(() => Effect.sync(() => remove(connection, stream, config.name))),
    attempt(`create a consumer on stream ${stream}`, () =>
      connection.manager.consumers.add(stream, {
        mem_storage: true,
        num_replicas: 1,
        inactive_threshold: nanos(60_000),
        ...config,
        ...(lasts ? { mem_storage: false, inactive_threshold: 0 } : {})
      })
    )
  )

/** Removes the consumers of a stream that pass a test. */
export const removeWhere = (
  connection: Connection,
  stream: string,
  test: (consumer: ConsumerInfo) => boolean
): Effect.Effect<void, BrokerError> =>
  attempt(`list the consumers of stream ${stream}`, async () => {
    const names: Array<string> = []
    for await (const consumer of connection.manager.consumers.list(stream))
      if (test(consumer)) names.push(consumer.name)
    for (const name of names) remove(connection, stream, name)
  }).pipe(Effect.asVoid)

/** The server's clock when it described a stream, in milliseconds. */
export const serverTime = (info: StreamInfo): number => Date.parse(info.ts ?? info.state.last_ts)

/** A stream's state, if it exists. */
export const streamInfo = (
  { manager }: Connection,
  stream: string
): Effect.Effect<StreamInfo | undefined, BrokerError> =>
  attempt(`look up stream ${stream}`, () => manager.streams.info(stream).catch(absentOn(Code.noStream)))
