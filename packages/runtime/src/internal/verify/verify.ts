import type { ClusterError, StoreError } from "#core/Errors"
import { equals, toJson, type Value } from "#core/internal/documents/row"
import type { Id, Table } from "#core/internal/documents/table"
import { COMPACTED } from "#core/internal/events/continuity"
import { scan } from "#core/internal/query/scan"
import type { Cursor } from "#core/internal/records/records"
import { refused } from "#core/internal/records/refusals"
import type { Verified, Difference } from "#core/internal/records/requests"
import { clip } from "#core/internal/text"
import type { Slot, Stored } from "#core/ports/Store"
import { Array as Arr, Effect, Option, type Scope, Stream } from "effect"
import type { Mailbox, Paused } from "../actor/mailbox.ts"
import * as Pipeline from "../actor/pipeline.ts"
import * as Verdicts from "../dead-letters/verdicts.ts"
import type { Crash, Environment, Job } from "../program/job.ts"
import * as Catalogs from "../rebuild/catalog.ts"
import { lostBehind } from "../rebuild/lost-history.ts"
import { unverifiable } from "../rebuild/migration.ts"
import { reserve } from "./scratch.ts"

const PAGE = 500
const LISTED = 1000

/** Document ids by table and key. */
type Ids = Map<Table, Map<string, Id>>

const note = (ids: Ids, table: Table, id: Id): void => {
  ids.set(table, (ids.get(table) ?? new Map<string, Id>()).set(id.key, id))
}

const show = (value: Value = null): string => clip(JSON.stringify(toJson(value)), 200)

const differenceOf = (
  table: Table,
  id: Id,
  expected: Stored | undefined,
  found: Stored | undefined
): Difference | undefined => {
  if (equals(expected?.row, found?.row)) return undefined
  const base = { view: table.name, id: id.key }
  if (expected === undefined || found === undefined)
    return { ...base, kind: found === undefined ? "missing" : "extra", fields: [] }
  const fields = Object.keys({ ...expected.row, ...found.row })
    .filter((field) => !equals(expected.row[field], found.row[field]))
    .map((field) => ({ field, expected: show(expected.row[field]), found: show(found.row[field]) }))
  return { ...base, kind: "different", fields }
}

/** A partition's history, folded again into a generation that nobody reads. */
interface Scratch {
  readonly slot: Slot
  /** The documents that were removed from `from` on. */
  readonly removed: Ids
  gaps(): number
  foldTo(position: number): Effect.Effect<void, Crash | ClusterError>
}

const openScratch = Effect.fnUntraced(function* (
  live: Job,
  from: number
): Effect.fn.Return<Scratch, Crash | ClusterError, Scope.Scope> {
  const { environment, program } = live
  // Unique indexes stay, as they decide what can be stored; the others would only slow it down.
  const tables = program.tables.map((table) => ({ ...table, indexes: table.indexes.filter(({ unique }) => unique) }))
  const { slot, claim } = yield* reserve(environment, live.slot, tables)
  const verdicts = Verdicts.forReplay(environment.store, { ...live.slot, partitions: live.partitions })

  const removed: Ids = new Map()
  const pipeline = yield* Pipeline.open(
    { ...live, role: "scratch", slot, verdicts, program: { ...program, onFailure: "halt", compacted: true } },
    claim,
    ({ batch }) =>
      Effect.sync(() => {
        if (batch.cursor.position < from || from <= 1) return
        for (const [table, writes] of batch.writes)
          for (const { id, stored } of writes) if (stored === undefined) note(removed, table, id)
      })
  )
  const foldTo = Effect.fnUntraced(function* (position: number) {
    while (true) {
      const outcome = yield* Pipeline.step(pipeline, position)
      if (typeof outcome === "object") {
        if (outcome.blocked)
          return yield* refused(
            `Recomputing failed on event ${outcome.item.message.position}, which the live views have applied: ${outcome.reason}`
          )
        yield* Effect.sleep(outcome.delay)
      } else if (outcome === "idle") {
        if (pipeline.writer.cursor.position >= position) return
        yield* pipeline.inbox.arrival
      }
    }
  })
  return { slot, removed, foldTo, gaps: () => pipeline.writer.cursor.gaps ?? 0 }
})

const pages = ({ store }: Environment, table: Table, slot: Slot): Stream.Stream<ReadonlyArray<Stored>, StoreError> =>
  Stream.paginate(undefined, (after: Id | undefined) =>
    Effect.map(scan(store, table, slot, PAGE, after), (page) => [
      [page.filter(({ partition }) => partition === slot.partition)],
      Option.map(Option.fromNullishOr(page[PAGE - 1]), ({ row }) => table.idOf(row))
    ])
  )

const byKey = (
  { store }: Environment,
  table: Table,
  slot: Slot,
  ids: ReadonlyArray<Id>
): Effect.Effect<Map<string, Stored>, StoreError> =>
  Effect.map(
    store.load(table, slot, ids),
    (found) => new Map(found.map((stored) => [table.idOf(stored.row).key, stored]))
  )

/** The documents that differ while the live ones keep moving: those that have drifted, and some that have only moved on. */
const findSuspects = Effect.fnUntraced(function* ({ environment, program, slot }: Job, scratch: Scratch, from: number) {
  const suspects: Ids = new Map(Array.from(scratch.removed, ([table, ids]) => [table, new Map(ids)]))
  for (const table of program.tables) {
    for (const [here, there] of [
      [slot, scratch.slot],
      [scratch.slot, slot]
    ] as const) {
      yield* Stream.runForEach(pages(environment, table, here), (page) => {
        const touched = page
          .filter(({ version }) => from <= 1 || version >= from)
          .map(({ row }) => ({ row, id: table.idOf(row) }))
        return Effect.map(
          byKey(
            environment,
            table,
            there,
            touched.map(({ id }) => id)
          ),
          (others) => {
            for (const { id, row } of touched) if (!equals(row, others.get(id.key)?.row)) note(suspects, table, id)
          }
        )
      })
    }
  }
  return suspects
})

const judge = Effect.fnUntraced(function* ({ job, writer }: Paused, scratch: Scratch, suspects: Ids, repair: boolean) {
  const differences: Array<Difference> = []
  let drifted = 0
  // The cache would hide whatever changed the store behind the actor's back.
  if (repair) yield* writer.reload
  for (const [table, ids] of suspects) {
    for (const chunk of Arr.chunksOf(ids.values(), PAGE)) {
      const expected = yield* byKey(job.environment, table, scratch.slot, chunk)
      const found = yield* byKey(job.environment, table, job.slot, chunk)
      for (const id of chunk) {
        const difference = differenceOf(table, id, expected.get(id.key), found.get(id.key))
        if (difference === undefined) continue
        if (drifted++ < LISTED) differences.push(difference)
        if (repair) writer.memory.workspace.overwrite(table, id, expected.get(id.key))
      }
      const refusal = repair ? yield* writer.flush : undefined
      if (refusal !== undefined)
        return yield* refused(`The store refused the recomputed documents, so rebuild instead: ${refusal}`)
    }
  }
  return { position: writer.cursor.position, drifted, differences }
})

const checkHistory = Effect.fnUntraced(function* ({ environment, program, log }: Job, cursor: Cursor) {
  const start = (yield* Catalogs.read(environment, program.name))?.live.start ?? 0
  const lost = yield* lostBehind({ log, subject: program.subject, start }, [cursor])
  if (lost === undefined) return
  return yield* refused(
    `${lost}, so the views cannot be recomputed. With --force they are, from what is left. ${COMPACTED}`
  )
})

/**
 * Compares a live partition with the fold of its history, for the documents that events from `from` on touched,
 * and mends them through its actor if asked. The actor rests only while the suspects are looked at again.
 */
export const verify = Effect.fnUntraced(function* (
  mailbox: Mailbox,
  { from, repair, force }: { readonly from: number; readonly repair: boolean; readonly force: boolean }
): Effect.fn.Return<Verified, Crash | ClusterError, Scope.Scope> {
  const { job, cursor, retries } = yield* mailbox.ask(({ job, writer }) =>
    Effect.succeed({ job, cursor: writer.cursor, retries: mailbox.retries })
  )
  const { position, migrated } = cursor
  if (migrated !== undefined && (repair || !force)) return yield* unverifiable(job.program.name, migrated)
  const isWhole = (marker: Cursor): Effect.Effect<void, Crash | ClusterError> =>
    force || job.program.compacted ? Effect.void : checkHistory(job, marker)
  yield* isWhole(cursor)
  const scratch = yield* openScratch(job, from)
  yield* scratch.foldTo(Math.min(from - 1, position))
  yield* scratch.foldTo(position)
  const suspects = yield* findSuspects(job, scratch, from)
  yield* scratch.foldTo(yield* mailbox.ask(({ writer }) => Effect.succeed(writer.cursor.position)))
  return yield* mailbox.ask((actor) =>
    mailbox.retries === retries
      ? scratch.foldTo(actor.writer.cursor.position).pipe(
          // Events may have left while it ran.
          Effect.andThen(
            Effect.suspend(() =>
              scratch.gaps() > (actor.writer.cursor.gaps ?? 0) ? isWhole(actor.writer.cursor) : Effect.void
            )
          ),
          Effect.andThen(judge(actor, scratch, suspects, repair))
        )
      : Effect.fail(refused("Dead letters were retried or discarded meanwhile. Try again."))
  )
}, Effect.scoped)
