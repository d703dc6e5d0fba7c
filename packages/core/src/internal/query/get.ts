import { Array as Arr, Effect } from "effect"
import { and, or, type Predicate } from "../../ports/Selection.ts"
import type { Stored } from "../../ports/Store.ts"
import { type Id, inOrder, type Table } from "../documents/table.ts"
import { fieldOf } from "./attribute.ts"
import { evaluate, isPlain, leaves } from "./evaluate.ts"
import { type Asking, checked, type Failure, prepare } from "./execute.ts"

/** How many ids one query names. */
const CHUNK = 100

/** The condition that a document has an id. */
const hasId = (table: Table, { values }: Id): Predicate =>
  and(
    ...table.idFields.map((name, index): Predicate => ({
      op: "eq",
      field: fieldOf(table, name),
      value: values[index] ?? null
    }))
  )

const load = ({ locator, table }: Asking, ids: ReadonlyArray<Id>): Effect.Effect<ReadonlyArray<Stored>, Failure> =>
  locator.read(table, (store, at) => store.load(table, at, ids))

/** A hidden document is never decoded, as one that does not fit its schema would show in the error. */
const loadVisible = Effect.fnUntraced(function* (
  asking: Asking,
  ids: ReadonlyArray<Id>
): Effect.fn.Return<ReadonlyArray<Stored>, Failure> {
  const { locator, table, rules } = asking
  const { where } = yield* prepare({ ...asking, request: {} })
  if (leaves(where).every(isPlain)) {
    const isVisible = evaluate(table, where)
    return (yield* load(asking, ids)).filter(({ row }) => isVisible(row))
  }
  const found = yield* Effect.forEach(Arr.chunksOf(ids, CHUNK), (some) =>
    locator.read(table, (store, at) =>
      store.find(table, at, {
        where: and(or(...some.map((id) => hasId(table, id))), where),
        order: [],
        offset: 0,
        limit: CHUNK,
        timeLimit: rules.timeLimit
      })
    )
  )
  return found.flat()
})

/** The documents with some ids, in that order. The query's own conditions play no part. */
export const getMany = (asking: Asking, inputs: ReadonlyArray<unknown>): Effect.Effect<Array<unknown>, Failure> =>
  Effect.flatMap(
    checked(() => inputs.map((input) => asking.table.id(input))),
    (ids) =>
      Effect.flatMap((asking.caller === undefined ? load : loadVisible)(asking, ids), (found) =>
        checked(() => inOrder(asking.table, ids, found))
      )
  )
