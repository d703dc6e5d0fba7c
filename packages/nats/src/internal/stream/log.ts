import type { BrokerError } from "#core/Errors"
import type { Log, Message } from "#core/ports/Broker"
import { DiscardPolicy, type MsgRequest, StorageType, type StreamConfig } from "@nats-io/jetstream"
import { Effect } from "effect"
import type { Connection } from "../connection/connection.ts"
import { absentOn, attempt, Code, outage, refusal } from "../connection/errors.ts"
import * as Consumer from "../consumer/consumer.ts"
import * as Append from "./append.ts"
import * as Create from "./create.ts"
import { cloudHeaders, isNotice, listOf } from "./delivered.ts"
import * as Obstacles from "./obstacles.ts"
import * as Reader from "./reader.ts"
import { filterOf, subjectOf } from "./subject.ts"

/** The size to reserve where the account requires one. */
const RESERVED = 1024 ** 3

/** An RFC 3339 time as the nanoseconds that deliveries carry. */
const toStamp = (time: string): string => {
  const fraction = /\.(\d+)/.exec(time)?.[1] ?? ""
  return `${Math.floor(Date.parse(time) / 1000)}${fraction.padEnd(9, "0")}`
}

/** One JetStream stream as a log. */
export const make = (connection: Connection, name: string): Log => {
  const { client, manager } = connection
  let config: StreamConfig | undefined
  const info = Effect.tap(Consumer.streamInfo(connection, name), (found) => Effect.sync(() => (config = found?.config)))
  const append = Append.make(connection, name)

  /** The stream is looked up only if it never was, or to see whether an obstacle has gone. */
  const unless = <A>(obstacle: Obstacles.Obstacle, run: Effect.Effect<A, BrokerError>): Effect.Effect<A, BrokerError> =>
    Effect.suspend(() =>
      config !== undefined && obstacle(config) === undefined
        ? run
        : Effect.flatMap(info, (found) => {
            const reason = found && obstacle(found.config)
            return reason === undefined ? run : Effect.fail(refusal(reason))
          })
    )

  const message = (
    request: MsgRequest & { readonly next_by_subj?: string }
  ): Effect.Effect<Message | undefined, BrokerError> =>
    attempt(`read from stream ${name}`, async () => {
      const stored = await manager.streams.getMessage(name, request).catch(absentOn(Code.noStream, Code.noMessage))
      if (stored === undefined || stored === null) return undefined
      return {
        position: stored.seq,
        stamp: toStamp(stored.timestamp),
        body: stored.data,
        headers: cloudHeaders(stored.header),
        subject: stored.subject,
        headerList: () => listOf(stored.header),
        isNotice: isNotice(stored.header)
      }
    })

  const create = Create.adapting(connection, `stream ${name}`, RESERVED, ({ replicas, maxBytes }) =>
    manager.streams.add({
      name,
      subjects: [`${name}.>`],
      storage: StorageType.File,
      num_replicas: replicas,
      ...(maxBytes === undefined ? {} : { max_bytes: maxBytes, discard: DiscardPolicy.New })
    })
  )

  return {
    name,
    ensure: Effect.gen(function* () {
      const found = (yield* info) ?? (yield* Effect.andThen(create, info))
      if (found === undefined) return yield* outage(`Stream ${name} disappeared as it was created.`)
      const reason = Obstacles.toReading(found.config)
      if (reason !== undefined) return yield* refusal(reason)
    }),
    sizeLimit: () =>
      Math.min(
        client.info?.max_payload ?? Infinity,
        config !== undefined && config.max_msg_size > 0 ? config.max_msg_size : Infinity
      ),
    bounds: Effect.map(info, (found) =>
      found === undefined
        ? { exists: false, first: 1, last: 0, now: 0 }
        : {
            exists: true,
            first: Math.max(found.state.first_seq, 1),
            origin: Math.max(found.config.first_seq ?? 1, 1) - 1,
            last: found.state.last_seq,
            holes:
              found.state.messages === 0 ? 0 : found.state.last_seq - found.state.first_seq + 1 - found.state.messages,
            now: Consumer.serverTime(found)
          }
    ),
    read: (position) => message({ seq: position }),
    subjectOf: (aggregate) => filterOf(name, aggregate),
    last: (aggregate) => unless(Obstacles.toAggregates, message({ last_by_subj: filterOf(name, aggregate) })),
    next: (aggregate, after) =>
      unless(Obstacles.toAggregates, message({ seq: after + 1, next_by_subj: filterOf(name, aggregate) })),
    count: (aggregate) =>
      attempt(`look up stream ${name}`, async () => {
        const subject = subjectOf(name, aggregate)
        return (await manager.streams.info(name, { subjects_filter: subject })).state.subjects?.[subject] ?? 0
      }),
    open: (options) => Reader.open(connection, name, options),
    sizeOf: Append.sizeOf,
    append: (events) => unless(Obstacles.toPublishing, append(events)),
    removeConsumers: (prefix) =>
      Effect.flatMap(info, (found) =>
        found === undefined
          ? Effect.void
          : Consumer.removeWhere(connection, name, (consumer) => consumer.name.startsWith(prefix))
      )
  }
}
