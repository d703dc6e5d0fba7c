import type { QueryError, StoreError, ViewNotBuilt } from "#core/Errors"
import * as Raw from "#core/internal/raw"
import * as Stores from "#core/internal/stores"
import type { Store } from "#core/ports/Store"
import type * as View from "#core/View"
import { Duration, Effect, type Layer, Redacted } from "effect"
import type { RedisClientType } from "redis"
import * as Commits from "./internal/commits.ts"
import * as Connection from "./internal/connection.ts"
import * as Documents from "./internal/documents.ts"
import * as Lifecycle from "./internal/lifecycle.ts"

/** How to reach Redis. */
export interface Options {
  /** `redis://host:6379/0`, or `rediss://` for TLS. */
  readonly url: string | Redacted.Redacted
  /** The name by which projections pick this store, if it is not the default one. */
  readonly name?: string | undefined
  /** How long after its last write a document disappears, for readers and handlers alike. Never by default. */
  readonly expiry?: Duration.Input | undefined
  /** Starts every key. `readside` by default. */
  readonly prefix?: string | undefined
}

/** Caches views in one Redis server. They can be read by id and counted, but not filtered. */
export const layer = ({ url, name, expiry, prefix = "readside" }: Options): Layer.Layer<Store, StoreError> =>
  Stores.layer(
    name,
    Effect.map(Connection.open(typeof url === "string" ? url : Redacted.value(url), prefix), (connection) => ({
      kind: Connection.KIND,
      expires: expiry !== undefined,
      ...Lifecycle.make(connection),
      ...Commits.make(connection, expiry === undefined ? 0 : Math.ceil(Duration.toMillis(expiry))),
      ...Documents.make(connection)
    }))
  )

/** The client, and what the keys of a view's live documents start with. Ask anew for each use, and never write through it. */
export const raw = (
  view: View.Any
): Effect.Effect<
  { readonly client: RedisClientType; readonly prefix: string },
  StoreError | ViewNotBuilt | QueryError,
  Store
> => Raw.open(view, Connection.KIND)
