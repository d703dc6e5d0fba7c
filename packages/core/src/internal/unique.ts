import { at, type Row, toJson } from "./row.ts"
import type { Table } from "./table.ts"

/** What a document takes up in each unique index, for stores that have none of their own. Nulls take up nothing. */
export const uniqueKeys = ({ indexes }: Table, row: Row): Array<string> =>
  indexes.flatMap(({ unique, fields }) => {
    const values = unique ? fields.map(({ path }) => at(row, path.split(".")) ?? null) : [null]
    return values.includes(null)
      ? []
      : [`${fields.map(({ path }) => path).join(", ")} = ${JSON.stringify(toJson(values))}`]
  })
