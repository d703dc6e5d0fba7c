import type { CollectionInfo, Db, Document } from "mongodb"
import { setTimeout } from "node:timers/promises"
import { Code, hasCode, ignoring } from "../errors.ts"

/** After this many milliseconds, the holder of a lock is taken to have died. */
const LOCK_LIFETIME = 5000

/** What a database view shows. */
export interface Definition {
  readonly viewOn: string
  readonly pipeline: Array<Document>
}

/** The collection behind a database view. */
export const sourceOf = (info: CollectionInfo | undefined): string => String(info?.options?.["viewOn"] ?? "")

/** Runs something while no other node does so for the same name. */
const alone = async (db: Db, name: string, run: () => Promise<void>): Promise<void> => {
  const locks = db.collection<{ _id: string; holder: string }>("_readside_locks")
  const holder = crypto.randomUUID()
  const take = (): Promise<unknown> => locks.insertOne({ _id: name, holder }).catch(ignoring(Code.duplicateKey))
  // Each waiter times the holder itself, so the clocks of nodes play no part.
  for (let seen = { holder: "", at: 0 }; (await take()) === undefined; await setTimeout(20)) {
    const other = (await locks.findOne({ _id: name }))?.holder ?? ""
    if (other !== seen.holder) seen = { holder: other, at: performance.now() }
    else if (performance.now() - seen.at > LOCK_LIFETIME) await locks.deleteOne({ _id: name, holder: other })
  }
  await run().finally(() => locks.deleteOne({ _id: name, holder }))
}

/**
 * Points a view at another collection. The role `readWrite` lacks `collMod`, so there the view is dropped and created
 * again, and is missing for a moment. The lock keeps that to one moment, however many nodes have seen the old view.
 */
export const repoint = async (db: Db, view: string, definition: Definition): Promise<void> => {
  const create = (): Promise<unknown> => db.createCollection(view, definition).catch(ignoring(Code.namespaceExists))
  try {
    await db.command({ collMod: view, ...definition, writeConcern: { w: "majority" } })
  } catch (error) {
    if (!hasCode(error, Code.unauthorized, Code.atlas, Code.noNamespace)) throw error
    await alone(db, view, async () => {
      const [info] = await db.listCollections<CollectionInfo>({ name: view }).toArray()
      if (sourceOf(info) === definition.viewOn) return
      await db.dropCollection(view).catch(ignoring(Code.noNamespace))
      await create()
    })
  }
}
