import { Effect, Schedule, Schema } from "effect"
import { App, Event, Projection, View } from "readside"

// `sums` lists the serial numbers of each key's events. `copies` depends on it, and notes what it finds there.

const Serials = Schema.Array(Schema.Int)

const LABEL = "Cafés"

/** Each version changes the language. `finds` is a word that finds the label in it, but not in the version before. */
const LANGUAGES = [
  [undefined, "cafés"],
  ["simple", "cafes"],
  ["english", "cafe"]
].map(([language, finds]) => ({
  finds,
  view: View.make("sums", {
    id: "id",
    fields: { id: Schema.String, serials: Serials, version: Schema.Int, label: Schema.String },
    search: { label: 1 },
    language,
    access: ({ sub }) => ({ id: sub })
  })
}))

/** The view `sums` as a version has it, and a word that finds all its documents. */
export const sumsAt = (version) => LANGUAGES[version % LANGUAGES.length]

/** For reading by id, which is the same in any language. */
export const Sums = sumsAt(1).view

export const Copies = View.make("copies", {
  id: "id",
  fields: {
    id: Schema.String,
    serials: Serials,
    /** Those that `sums` lacked, and those for which it was of another version than this code knows. */
    unseen: Serials,
    mismatched: Serials,
    version: Schema.Int
  }
})

const added = (isWide) =>
  Event.make("Added", {
    serial: Schema.Int,
    millis: Schema.Int,
    key: isWide ? Schema.String.pipe(Schema.withDecodingDefaultKey(Effect.succeed("k0"))) : Schema.String,
    amount: isWide ? Schema.Union([Schema.Int, Schema.String]) : Schema.Int
  })

/** Takes from the subject and a header what the default format takes from the body. */
const format = ({ subject, headers, json }) => ({
  ...json(),
  eventType: headers.get("kind"),
  aggregateId: subject.split(".")[2]
})

/** Whether some code builds a projection from the documents of any version before it. */
export const migrates = (code, name) => code.migrated?.[name] === code[name]

function migrating(projection, view, code) {
  const version = code[projection.name]
  for (let from = 1; migrates(code, projection.name) && from < version; from++)
    projection = projection.migrate(from, view, (old) => ({ ...old, version }))
  return projection
}

/**
 * The app of one node. `shape` holds for a whole sequence, and `code` for the node. `world.isFixed` says whether the
 * handler accepts 13 at the moment, and `world.reacted` collects the reactions.
 */
export function app(shape, code, world) {
  const { onFailure, keyBy, partitions, deduplicate, compacted } = shape
  const common = {
    onFailure,
    retry: Schedule.recurs(0),
    stream: shape.origins,
    format: shape.hasFormat ? format : undefined,
    ...(compacted ? { compacted } : {})
  }
  const idOf = ({ aggregateId, data }) => (keyBy ? data.key : aggregateId)
  // Under `skip` the order is not kept, so it is not recorded.
  const append = (serials = [], serial) =>
    onFailure === "skip" ? [...serials, serial].toSorted((a, b) => a - b) : [...serials, serial]

  const Added = added(code.isWide)
  const { view } = sumsAt(code.sums)
  // A migration keeps whatever count an operator's rebuild has left.
  const count = migrates(code, "sums") ? undefined : partitions
  let sums = Projection.make("sums", { ...common, version: code.sums, partitions: count, deduplicate })
    .fold(Added, view, {
      id: idOf,
      apply: (sum, event) => {
        if (event.data.amount === 13 && !world.isFixed) throw new Error("thirteen")
        return { id: idOf(event), serials: append(sum?.serials, event.data.serial), version: code.sums, label: LABEL }
      }
    })
    .handle(Added, ({ data }) => (data.millis === 0 ? Effect.void : Effect.sleep(data.millis)))
  if (shape.reacts) sums = sums.react(Added, ({ data }) => Effect.sync(() => world.reacted.push(data.serial)))
  sums = migrating(sums, view, code)
  if (keyBy) sums = sums.keyBy(({ data }) => data.key)

  const options = { ...common, version: code.copies, dependsOn: [sums], views: [Copies] }
  const copies = Projection.make("copies", options).handle(added(true), (event, tx) =>
    Effect.gen(function* () {
      const { serial } = event.data
      const [sum, copy] = [yield* tx.get(view, idOf(event)), yield* tx.get(Copies, event.aggregateId)]
      const noting = (serials = [], holds) => (holds ? append(serials, serial) : serials)
      yield* tx.upsert(Copies, {
        id: event.aggregateId,
        serials: append(copy?.serials, serial),
        unseen: noting(copy?.unseen, !sum?.serials.includes(serial)),
        mismatched: noting(copy?.mismatched, sum !== undefined && sum.version !== code.sums),
        version: code.copies
      })
    })
  )
  return App.make({ projections: shape.depends ? [sums, migrating(copies, Copies, code)] : [sums] })
}
