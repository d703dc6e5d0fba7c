import { Effect, type Scope } from "effect"
import { join, resolve } from "node:path"
import type { EmbeddedError } from "./EmbeddedError.ts"
import * as Folder from "./internal/folder.ts"
import * as Mongod from "./internal/mongod.ts"
import * as NatsServer from "./internal/nats-server.ts"

/** Settings of the embedded servers. */
export interface Options {
  /** Where they keep their data and logs. By default a temporary folder, removed when they stop. */
  readonly data?: string | undefined
}

/** A running nats-server and a one-member MongoDB replica set, both on loopback. */
export interface Servers {
  readonly natsUrl: string
  readonly storeUrl: string
  /** Fails when either server stops by itself. */
  readonly failure: Effect.Effect<never, EmbeddedError>
}

/** Starts real servers for the life of the scope, fetching their binaries the first time. For development and tests. */
export const start = Effect.fnUntraced(function* (
  options: Options = {}
): Effect.fn.Return<Servers, EmbeddedError, Scope.Scope> {
  const data = options.data === undefined ? yield* Folder.temporary : resolve(options.data)
  const ports = yield* Folder.occupy(data)
  const [nats, mongo] = yield* Effect.all(
    [
      NatsServer.start({ folder: join(data, "nats"), port: ports.nats }),
      Effect.tap(Mongod.start({ folder: join(data, "mongo"), port: ports.mongo }), () =>
        Mongod.formReplicaSet([ports.mongo])
      )
    ],
    { concurrency: 2 }
  )
  return {
    natsUrl: `nats://127.0.0.1:${ports.nats}`,
    storeUrl: `mongodb://127.0.0.1:${ports.mongo}/readside?directConnection=true`,
    failure: Effect.raceFirst(nats.failure, mongo.failure)
  }
})
