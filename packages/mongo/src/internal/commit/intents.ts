import { at } from "#core/internal/documents/row"
import type { Table } from "#core/internal/documents/table"
import { uniqueKeys } from "#core/internal/documents/unique"
import { slotName } from "#core/internal/records/keys"
import { FORMAT } from "#core/internal/records/records"
import type { Batch, Slot, Write } from "#core/ports/Store"
import { Array as Arr } from "effect"
import { BSON, type Collection, type Document, MongoBulkWriteError } from "mongodb"
import { fromDocument, toBson, toDocument, toKey } from "../bson.ts"
import { collectionPrefix, type Connection, TOMBSTONE } from "../connection.ts"
import { Code, Refusal } from "../errors.ts"
import { IDS_PER_QUERY } from "../query/documents.ts"
import { toRecord } from "./letters.ts"
import { checkSize } from "./writes.ts"

// Commits without transactions. A batch's final documents are stored as an intent, and one fenced update of the
// marker commits it. Then they are applied, by the owner or by whoever takes over. Each write carries the batch's
// serial number and replaces only an older one, and a removal leaves a tombstone, so a late write changes nothing.

const PART_BYTES = 8 * 1024 * 1024
const SERIAL = "_serial"

/** One document to put in place. */
interface Step {
  readonly collection: string
  readonly filter: Document
  readonly document: Document
}

/** Runs a bulk write, and gives the indexes of the operations that met an existing key. */
const colliding = (write: Promise<unknown>): Promise<Array<number>> =>
  write.then(
    () => [],
    (error: unknown) => {
      const failures = error instanceof MongoBulkWriteError ? [error.writeErrors].flat() : []
      if (failures.length === 0 || failures.some(({ code }) => code !== Code.duplicateKey)) throw error
      return failures.map(({ index }) => index)
    }
  )

/** Takes the ids of new documents with tombstones, so that no other partition can take them before they are written. */
const reserve = async (
  collection: Collection,
  table: Table,
  { partition }: Slot,
  writes: ReadonlyArray<Write>
): Promise<void> => {
  const fresh = writes
    .filter(({ stored, existed }) => stored !== undefined && !existed)
    .map(({ id }) => toKey(table, id))
  for (const ids of Arr.chunksOf(fresh, IDS_PER_QUERY)) {
    const taken = await colliding(
      collection.insertMany(
        ids.map((_id) => ({ _id, [TOMBSTONE]: true, _partition: partition })),
        { ordered: false }
      )
    )
    const filter = {
      _id: { $in: taken.flatMap((index) => ids[index] ?? []) },
      $or: [{ [TOMBSTONE]: null }, { _partition: { $ne: partition } }]
    }
    const rival = taken.length === 0 ? null : await collection.findOne(filter)
    if (rival !== null)
      throw new Refusal(
        `duplicate key in ${table.name}: ${JSON.stringify(table.idOf(fromDocument(table, rival).row).key)} exists, or is another partition's`
      )
  }
}

const checkUnique = async (collection: Collection, table: Table, writes: ReadonlyArray<Write>): Promise<void> => {
  const rows = writes.flatMap(({ stored }) => (stored === undefined ? [] : [stored.row]))
  const written = new Set(writes.map(({ id }) => id.key))
  const others = new Map<string, (typeof rows)[number]>()
  for (const { fields } of table.indexes.filter(({ unique }) => unique)) {
    for (const some of Arr.chunksOf(rows, 1000)) {
      const filter = Object.fromEntries(
        fields.map(({ path }) => [path, { $in: some.flatMap((row) => at(row, path.split(".")) ?? []).map(toBson) }])
      )
      for (const found of await collection.find(filter).toArray()) {
        const { row } = fromDocument(table, found)
        if (!written.has(table.idOf(row).key)) others.set(table.idOf(row).key, row)
      }
    }
  }
  const taken = new Set([...others.values()].flatMap((row) => uniqueKeys(table, row)))
  for (const key of rows.flatMap((row) => uniqueKeys(table, row))) {
    if (taken.has(key)) throw new Refusal(`duplicate key in ${table.name}: ${key}`)
    taken.add(key)
  }
}

const stepsOf = (connection: Connection, slot: Slot, { writes, letters, settled, discards }: Batch): Array<Step> => {
  const { projection, generation, partition } = slot
  const letter = (position: number, document: Document): Step => ({
    collection: connection.letters.collectionName,
    filter: { projection, generation, position },
    document
  })
  return [
    ...[...writes].flatMap(([table, all]) =>
      all.flatMap(({ id, stored, existed }): Array<Step> => {
        if (stored === undefined && !existed) return []
        const document =
          stored === undefined ? { [TOMBSTONE]: true, _partition: partition } : toDocument(table, id, stored)
        checkSize({ ...document, [SERIAL]: 2 ** 53 }, `Document ${JSON.stringify(id.key)} of ${table.name}`)
        return [
          {
            collection: connection.documents(table.name, slot).collectionName,
            filter: { _id: toKey(table, id) },
            document
          }
        ]
      })
    ),
    ...settled.map((position) => letter(position, { ...slot, position, [TOMBSTONE]: true })),
    ...letters.map((each) => letter(each.message.position, checkSize(toRecord(slot, each), "A dead letter"))),
    ...discards.map((discard) => ({
      collection: connection.discards.collectionName,
      filter: { projection, position: discard.position },
      document: { format: FORMAT, projection, ...discard }
    }))
  ]
}

const apply = async ({ db }: Connection, steps: ReadonlyArray<Step>, serial: number): Promise<void> => {
  for (const [name, group] of Object.entries(Arr.groupBy(steps, ({ collection }) => collection))) {
    const operations = group.map(({ filter, document }) => ({
      replaceOne: {
        filter: { ...filter, [SERIAL]: { $not: { $gte: serial } } },
        replacement: { ...document, [SERIAL]: serial },
        upsert: true
      }
    }))
    // A collision is a document that has this write or a later one already.
    await colliding(db.collection(name).bulkWrite(operations, { ordered: false }))
  }
}

const finish = async (
  { markers, intents }: Connection,
  slot: Slot,
  { id, serial, cursor }: Document
): Promise<void> => {
  await markers.updateOne({ _id: slotName(slot), "intent.id": id }, { $set: { cursor }, $unset: { intent: 1 } })
  await intents.deleteMany({ ...slot, serial: { $lte: serial } })
}

/** Commits a batch, if the marker still is as `held` says. Throws `Refusal` before anything is visible. */
export const commit = async (
  connection: Connection,
  slot: Slot,
  held: Document,
  serial: number,
  batch: Batch
): Promise<boolean> => {
  const steps = stepsOf(connection, slot, batch)
  if ((await connection.markers.findOne(held)) === null) return false
  for (const [table, writes] of batch.writes) {
    await checkUnique(connection.documents(table.name, slot), table, writes)
    await reserve(connection.documents(table.name, slot), table, slot, writes)
  }
  const bytes = Buffer.concat(steps.map((step) => BSON.serialize(step)))
  const intent = { id: crypto.randomUUID(), serial, cursor: batch.cursor, parts: Math.ceil(bytes.length / PART_BYTES) }
  for (let part = 0; part < intent.parts; part++) {
    await connection.intents.insertOne({
      format: FORMAT,
      ...slot,
      serial,
      intent: intent.id,
      part,
      bytes: bytes.subarray(part * PART_BYTES, (part + 1) * PART_BYTES)
    })
  }
  if ((await connection.markers.updateOne(held, { $set: { intent, serial } })).matchedCount === 0) return false
  await apply(connection, steps, serial)
  await finish(connection, slot, intent)
  return true
}

const redo = async (connection: Connection, slot: Slot, intent: Document): Promise<void> => {
  const parts = await connection.intents.find({ intent: intent["id"] }, { sort: { part: 1 } }).toArray()
  // Parts are only removed once the intent has been applied, as its owner may just have done.
  if (parts.length === intent["parts"]) {
    const bytes = Buffer.concat(parts.map((part) => part["bytes"]))
    const steps: Array<Step> = []
    for (let from = 0; from < bytes.length; from += bytes.readInt32LE(from)) {
      steps.push(BSON.deserialize(bytes.subarray(from, from + bytes.readInt32LE(from)), { useBigInt64: true }) as Step)
    }
    await apply(connection, steps, intent["serial"])
  }
  await finish(connection, slot, intent)
}

/** A server that has become a replica set needs no tombstones, and its transactions would trip over them. */
const clearTombstones = async ({ db, letters, markers }: Connection, slot: Slot): Promise<void> => {
  const prefix = collectionPrefix(slot.projection, slot.generation)
  for (const { name } of await db.listCollections({ type: "collection" }).toArray()) {
    if (name.startsWith(prefix)) await db.collection(name).deleteMany({ [TOMBSTONE]: true })
  }
  await letters.deleteMany({ ...slot, [TOMBSTONE]: true })
  await markers.updateOne({ _id: slotName(slot) }, { $unset: { serial: 1 } })
}

/** Completes what a marker's former owner had committed, and gives the marker as it then stands. */
export const recover = async (connection: Connection, slot: Slot, marker: Document): Promise<Document> => {
  const { intent, serial } = marker
  if (intent !== undefined) await redo(connection, slot, intent)
  if (serial !== undefined && connection.hasTransactions) await clearTombstones(connection, slot)
  return intent === undefined ? marker : { ...marker, cursor: intent.cursor }
}
