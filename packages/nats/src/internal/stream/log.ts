import { BrokerError } from "#core/Errors"
import type { Log, Message } from "#core/ports/Broker"
import { type MsgRequest, RetentionPolicy, StorageType } from "@nats-io/jetstream"
import { Effect } from "effect"
import type { Connection } from "../connection/connection.ts"
import { absentOn, attempt, Code, outage } from "../connection/errors.ts"
import * as Consumer from "../consumer/consumer.ts"
import * as Append from "./append.ts"
import { cloudHeaders } from "./delivered.ts"
import * as Reader from "./reader.ts"
import { filterOf, subjectOf } from "./subject.ts"

/** An RFC 3339 time as the nanoseconds that deliveries carry. */
const toStamp = (time: string): string => {
  const fraction = /\.(\d+)/.exec(time)?.[1] ?? ""
  return `${Math.floor(Date.parse(time) / 1000)}${fraction.padEnd(9, "0")}`
}

/** One JetStream stream as a log. */
export const make = (connection: Connection, name: string): Log => {
  const { client, manager, replicas } = connection
  const info = Consumer.streamInfo(connection, name)
  let streamLimit = Infinity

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
        headers: cloudHeaders(stored.header)
      }
    })

  const create = attempt(`create stream ${name}`, () =>
    manager.streams
      .add({ name, subjects: [`${name}.>`], storage: StorageType.File, num_replicas: replicas })
      .catch(absentOn(Code.nameInUse))
  )

  return {
    name,
    ensure: Effect.gen(function* () {
      const config = ((yield* info) ?? (yield* create) ?? (yield* info))?.config
      if (config === undefined) return yield* outage(`Stream ${name} disappeared as it was created.`)
      if (config.retention === RetentionPolicy.Workqueue) {
        const message = `Stream ${name} is a work queue, which drops what is read. Use a stream with limits retention.`
        return yield* new BrokerError({ message, isRetryable: false })
      }
      streamLimit = config.max_msg_size > 0 ? config.max_msg_size : Infinity
    }),
    sizeLimit: () => Math.min(client.info?.max_payload ?? Infinity, streamLimit),
    bounds: Effect.map(info, (found) =>
      found === undefined
        ? { exists: false, first: 1, last: 0, now: 0 }
        : {
            exists: true,
            first: Math.max(found.state.first_seq, 1),
            last: found.state.last_seq,
            holes:
              found.state.messages === 0 ? 0 : found.state.last_seq - found.state.first_seq + 1 - found.state.messages,
            now: Consumer.serverTime(found)
          }
    ),
    read: (position) => message({ seq: position }),
    subjectOf: (aggregate) => filterOf(name, aggregate),
    last: (aggregate) => message({ last_by_subj: filterOf(name, aggregate) }),
    next: (aggregate, after) => message({ seq: after + 1, next_by_subj: filterOf(name, aggregate) }),
    count: (aggregate) =>
      attempt(`look up stream ${name}`, async () => {
        const subject = subjectOf(name, aggregate)
        return (await manager.streams.info(name, { subjects_filter: subject })).state.subjects?.[subject] ?? 0
      }),
    open: (options) => Reader.open(connection, name, options),
    sizeOf: Append.sizeOf,
    append: Append.make(connection, name),
    removeConsumers: (prefix) =>
      Effect.flatMap(info, (found) =>
        found === undefined
          ? Effect.void
          : Consumer.removeWhere(connection, name, (consumer) => consumer.name.startsWith(prefix))
      )
  }
}
