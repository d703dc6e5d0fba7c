import type { StoreService } from "#core/ports/Store"
import { Array as Arr } from "effect"
import { fromDocument, toBson, toKey } from "./bson.ts"
import type { Connection } from "./connection.ts"
import { attempt } from "./errors.ts"

/** Keeps a query under the 16 MiB of a command, at the longest ids. */
export const IDS_PER_QUERY = 5000

/** Reads documents. */
export const make = (connection: Connection): Pick<StoreService, "load" | "scan"> => ({
  load: (table, at, ids) =>
    attempt(`read ${table.name}`, async () => {
      const collection = connection.documents(table.name, at)
      const chunks = await Promise.all(
        Arr.chunksOf(ids, IDS_PER_QUERY).map((chunk) =>
          collection
            .find({ _id: { $in: chunk.map((id) => toKey(table, id)) } }, { batchSize: chunk.length + 1 })
            .toArray()
        )
      )
      return chunks.flat().map((document) => fromDocument(table, document))
    }),

  scan: (table, at, { where = [], after, limit }) =>
    attempt(`read ${table.name}`, async () => {
      const filter = {
        ...Object.fromEntries(where.map(([path, value]) => [path, { $eq: toBson(value) }])),
        ...(after === undefined ? {} : { _id: { $gt: toKey(table, after) } })
      }
      const documents = await connection
        .documents(table.name, at)
        .find(filter, { sort: { _id: 1 }, limit })
        .toArray()
      return documents.map((document) => fromDocument(table, document))
    })
})
