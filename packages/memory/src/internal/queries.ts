import type { QueryError } from "#core/Errors"
import { checkEvaluable, evaluate, sort, valueOf } from "#core/internal/query/evaluate"
import { checked } from "#core/internal/query/execute"
import { isLike } from "#core/internal/query/words"
import { compare, toJson, type Value } from "#core/internal/row"
import type { Table } from "#core/internal/table"
import type { Filter, Group } from "#core/ports/Selection"
import type { Place, Stored, StoreService } from "#core/ports/Store"
import { Effect } from "effect"

/** Answers queries by looking at every document. */
export const make = (
  documents: (table: Table, at: Place) => ReadonlyMap<string, Stored>
): Pick<StoreService, "load" | "find" | "count" | "group" | "native"> => {
  const over = <A>(
    table: Table,
    at: Place,
    { where }: Filter,
    use: (matches: Array<Stored>) => A
  ): Effect.Effect<A, QueryError> =>
    checked(() => {
      const matches = evaluate(table, checkEvaluable(where))
      return use([...documents(table, at).values()].filter(({ row }) => matches(row)))
    }).pipe(Effect.catchTag("InvalidDocument", Effect.die))

  return {
    load: (table, at, ids) => Effect.sync(() => ids.flatMap(({ key }) => documents(table, at).get(key) ?? [])),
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
      }),
    native: documents
  }
}
