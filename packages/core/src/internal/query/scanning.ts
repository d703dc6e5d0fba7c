import { Effect } from "effect"
import type { QueryError, StoreError } from "../../Errors.ts"
import type { Filter, Group } from "../../ports/Selection.ts"
import type { Place, Stored, StoreService } from "../../ports/Store.ts"
import { compare, toJson, type Value } from "../documents/row.ts"
import type { Table } from "../documents/table.ts"
import { checkEvaluable, evaluate, sort, valueOf } from "./evaluate.ts"
import { checked } from "./execute.ts"
import { isLike } from "./words.ts"

/** Answers queries by looking at every document. */
export const make = (
  documents: (table: Table, at: Place) => Effect.Effect<Iterable<Stored>, StoreError>
): Pick<StoreService, "find" | "count" | "group"> => {
  const over = <A>(
    table: Table,
    at: Place,
    { where }: Filter,
    use: (matches: Array<Stored>) => A
  ): Effect.Effect<A, StoreError | QueryError> =>
    Effect.flatMap(documents(table, at), (all) =>
      checked(() => {
        const matches = evaluate(table, checkEvaluable(where))
        return use([...all].filter(({ row }) => matches(row)))
      })
    ).pipe(Effect.catchTag("InvalidDocument", Effect.die))

  return {
    find: (table, at, selection) =>
      over(table, at, selection, (matches) =>
        sort(table, selection.order, matches).slice(selection.offset, selection.offset + selection.limit)
      ),
    count: (table, at, filter) => over(table, at, filter, (matches) => matches.length),
    group: (table, at, grouping) =>
      over(table, at, grouping, (matches) => {
        const { field, pattern, limit } = grouping
        const groups = new Map<unknown, Group>()
        for (const { row } of matches) {
          const found = valueOf(table, field, row) ?? []
          const values: ReadonlyArray<Value> = Array.isArray(found) ? found : [found]
          for (const [key, value] of new Map(values.map((each) => [toJson(each), each]))) {
            if (value === null || (pattern !== undefined && !(typeof value === "string" && isLike(value, pattern))))
              continue
            groups.set(key, { value, count: (groups.get(key)?.count ?? 0) + 1 })
          }
        }
        return [...groups.values()].toSorted((a, b) => b.count - a.count || compare(a.value, b.value)).slice(0, limit)
      })
  }
}
