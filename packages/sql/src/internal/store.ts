import type { StoreError } from "#core/Errors"
import type { StoreService } from "#core/ports/Store"
import { Effect } from "effect"
import * as Commits from "./commit/commits.ts"
import * as Journal from "./commit/journal.ts"
import type { Dialect } from "./dialect.ts"
import type { Driver } from "./driver.ts"
import * as Queries from "./query/queries.ts"
import * as Session from "./session.ts"
import { systemTables } from "./tables/ddl.ts"
import * as Schema from "./tables/schema.ts"

/** A store over a driver, with Readside's own tables in place. */
export const open = Effect.fnUntraced(function* (
  dialect: Dialect,
  driver: Driver,
  autoDdl = true
): Effect.fn.Return<StoreService, StoreError> {
  const session = Session.make(dialect, driver, autoDdl)
  // The tables are created together, so one stands for all. A client that only reads needs no right to DDL.
  const probe = driver.query({ sql: "SELECT 1 FROM _readside_outbox LIMIT 0" })
  const create = driver.transact(
    systemTables(dialect).map((sql) => ({ sql })),
    "ddl"
  )
  yield* session.doing("set up its tables")(
    Effect.catch(probe, (error) => (autoDdl && error.kind === "no-table" ? create : Effect.fail(error)))
  )
  return {
    kind: dialect.kind,
    journal: Journal.make(session),
    ...Schema.make(session),
    ...Commits.make(session),
    ...Queries.make(session)
  }
})
