import { Effect } from "effect"
import type { StoreError } from "../../Errors.ts"
import { and } from "../../ports/Selection.ts"
import type { Place, Stored, StoreService } from "../../ports/Store.ts"
import type { Id, Table } from "../documents/table.ts"
import { TRUSTED } from "./plan.ts"

/** Some documents after an id. Every store can do this, even one that has no filters. */
export const scan = (
  store: StoreService,
  table: Table,
  at: Place,
  limit: number,
  after?: Id
): Effect.Effect<ReadonlyArray<Stored>, StoreError> =>
  store
    .find(table, at, {
      where: after === undefined ? and() : { op: "id_after", id: after },
      order: [],
      offset: 0,
      limit,
      timeLimit: TRUSTED.timeLimit
    })
    .pipe(Effect.catchTag("QueryError", Effect.die))
