import type { BrokerError } from "#core/Errors"
import type { Board } from "#core/ports/Broker"
import { jetstream, StorageType } from "@nats-io/jetstream"
import { Kvm } from "@nats-io/kv"
import { Effect } from "effect"
import { type Connection, REQUEST_TIMEOUT } from "../connection/connection.ts"
import { absentOn, attempt, Code } from "../connection/errors.ts"
import * as Mirror from "./mirror.ts"

/** The bucket in a JetStream key-value bucket. Watching creates the bucket, also after it was deleted. */
export const make = Effect.fnUntraced(function* (
  connection: Connection,
  bucket: string
): Effect.fn.Return<Board, BrokerError> {
  const buckets = new Kvm(jetstream(connection.client, { timeout: REQUEST_TIMEOUT, checkAPI: false }))
  // Direct reads may come from a follower, and be stale.
  const kv = yield* attempt("open its bucket", () => buckets.open(bucket, { allow_direct: false }))
  const create = attempt(`create bucket ${bucket}`, () =>
    buckets
      .create(bucket, { history: 1, allow_direct: false, storage: StorageType.File, replicas: connection.replicas })
      .catch(absentOn(Code.nameInUse))
  )

  return {
    get: (key) =>
      attempt(`read ${key}`, async () => {
        const entry = await kv.get(key).catch(absentOn(Code.noStream))
        return entry?.operation === "PUT" ? { value: entry.string(), revision: entry.revision } : undefined
      }),
    put: (key, value, revision) =>
      attempt(`write ${key}`, () =>
        (revision === 0 ? kv.create(key, value) : kv.update(key, value, revision)).catch(absentOn(Code.conflict))
      ),
    remove: (key, revision) =>
      attempt(`remove ${key}`, () => kv.delete(key, { previousSeq: revision }).catch(absentOn(Code.conflict))),
    watch: Mirror.open(connection, bucket, Effect.asVoid(create))
  }
})
