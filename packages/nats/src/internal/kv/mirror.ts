import type { BrokerError } from "#core/Errors"
import { stopwatch } from "#core/internal/clock"
import type { Mirror, Mirrored } from "#core/ports/Broker"
import { AckPolicy, DeliverPolicy } from "@nats-io/jetstream"
import { Deferred, Effect, type Scope } from "effect"
import type { Connection } from "../connection/connection.ts"
import { outage } from "../connection/errors.ts"
import * as Consumer from "../consumer/consumer.ts"
import * as Pull from "../consumer/pull.ts"

/** By then every mirror has seen the removal of a key, or will start afresh; its tombstone can go. */
const TOMBSTONE_AGE = 600_000

/**
 * Follows a bucket. The client library's watcher can miss an update during a reconnect and stays silent when
 * the bucket is recreated; this one starts again from a full copy whenever anything is in doubt.
 */
export const open = Effect.fnUntraced(function* (
  connection: Connection,
  bucket: string,
  create: Effect.Effect<void, BrokerError>
): Effect.fn.Return<Mirror, BrokerError, Scope.Scope> {
  const stream = `KV_${bucket}`
  const prefix = `$KV.${bucket}.`
  const started = yield* Deferred.make<void, BrokerError>()
  const waiters = new Set<() => void>()
  const now = yield* stopwatch
  let current = new Map<string, Mirrored>()
  const changes = new Map<string, number>()
  let copies = 0
  let notifying = false

  const notify = (): void => {
    if (notifying) return
    notifying = true
    queueMicrotask(() => {
      notifying = false
      for (const waiter of Array.from(waiters)) waiter()
    })
  }

  const follow = Effect.gen(function* () {
    const lookUp = Consumer.streamInfo(connection, stream)
    const info = (yield* lookUp) ?? (yield* Effect.andThen(create, lookUp))
    if (info === undefined) return yield* outage(`Bucket ${bucket} disappeared as it was created.`)
    const { name } = yield* Consumer.create(connection, stream, {
      name: Consumer.freshName("readside-watch"),
      deliver_policy: DeliverPolicy.LastPerSubject,
      filter_subject: `${prefix}>`,
      ack_policy: AckPolicy.None
    })
    const broken = yield* Deferred.make<never, BrokerError>()
    const copy = new Map<string, Mirrored>()
    const adopt = (): void => {
      current = copy
      copies++
      Deferred.doneUnsafe(started, Effect.void)
      notify()
    }
    if (info.state.messages === 0) adopt()
    yield* Pull.start(
      connection,
      { stream, consumer: name, heartbeat: 1000 },
      {
        hasRoom: () => true,
        receive: ({ message, sequence, seconds, nanos, pending }) => {
          const key = message.subject.slice(prefix.length)
          // Both times are the server's, so the clocks of nodes play no part.
          const age = current === copy ? 0 : Math.max(0, Consumer.serverTime(info) - seconds * 1000 - nanos / 1e6)
          const written = now() - age
          if (message.data.length > 0)
            copy.set(key, { value: message.string(), revision: sequence, age: () => now() - written })
          else copy.delete(key)
          if (message.data.length === 0 && age > TOMBSTONE_AGE) {
            connection.manager.streams
              .purge(stream, { filter: message.subject, seq: sequence + 1 })
              .catch(() => undefined)
          }
          const [section = ""] = key.split(".", 1)
          changes.set(section, (changes.get(section) ?? 0) + 1)
          if (current === copy) notify()
          else if (pending === 0 && sequence >= info.state.last_seq) adopt()
        },
        idle: () => (current === copy ? undefined : adopt()),
        fail: (error) => Deferred.doneUnsafe(broken, Effect.fail(error))
      }
    )
    return yield* Deferred.await(broken)
  })

  yield* follow.pipe(
    Effect.scoped,
    Effect.catch((error) => Effect.andThen(Deferred.fail(started, error), Effect.sleep(100))),
    Effect.forever,
    Effect.forkScoped
  )
  yield* Deferred.await(started)

  return {
    entries: () => current,
    changes: (section) => copies + (changes.get(section) ?? 0),
    until: <A>(check: () => A | undefined) =>
      Effect.callback<A>((resume) => {
        const waiter = (): void => {
          const value = check()
          if (value === undefined) return
          waiters.delete(waiter)
          resume(Effect.succeed(value))
        }
        waiters.add(waiter)
        waiter()
        return Effect.sync(() => waiters.delete(waiter))
      })
  }
})
