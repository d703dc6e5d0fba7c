// What must be true of a cluster, from the documented guarantees alone. Nothing here comes from the runtime.
//
// Operations overlap, so the model cannot know whether a handler was fixed before or after it met an event. It takes
// the dead letters as they are, checks that they can be explained, and derives all else from them. Each sequence
// ends by mending everything, which leaves no such freedom.

import { migrates } from "./app.ts"

/** The kinds of event that no code can apply. */
export const HOPELESS = ["garbage", "misdated"]
const UNDECODABLE = ["undecodable", "keyless"]

export class Model {
  /**
   * In stream order. `discarded` is true, false or "maybe". `gone` marks one that has left the stream; `keptBy` then
   * lists the projections whose live views still have it, and `missedBy` the generations that never read it.
   */
  events = []
  /** The versions that have been deployed, oldest first. */
  codes = [{ sums: 1, copies: 1 }]
  wasFixed = false
  wasWide = false
  wasRolledBack = false
  /** Whether an operator has asked for something that may take events out of the views. */
  mayGoBack = false
  backup
  #shown = new Set()

  constructor(shape) {
    this.shape = shape
    this.wasPartitioned = shape.partitions > 1
    this.projections = shape.depends ? ["sums", "copies"] : ["sums"]
  }

  keyOf = (event) => (this.shape.keyBy ? event.key : event.aggregate)
  at = (position) => this.events.findLast((event) => event.position === position)
  bySerial = (serial) => this.events[serial - 1]

  get hasLostHistory() {
    return this.events.some(({ gone }) => gone)
  }

  /** Whether rebuild and verify must refuse. */
  wouldLose(projection) {
    return !this.shape.compacted && this.events.some(({ keptBy }) => keptBy?.includes(projection))
  }

  /** Whether a projection's next generation may come from its documents. That changes none of the rules below. */
  isToMigrate({ name, version }) {
    return this.codes.some((code) => code[name] > version && migrates(code, name))
  }

  #canBeApplied({ kind }) {
    if (kind === "unrelated") return false
    return kind === "failing" ? this.wasFixed : UNDECODABLE.includes(kind) ? this.wasWide : !HOPELESS.includes(kind)
  }

  /** Partitions with different code may disagree on an event: one has applied it, and another still keeps it. */
  #isDisputed({ kind }) {
    return UNDECODABLE.includes(kind) && this.shape.keyBy && this.wasWide && this.wasPartitioned
  }

  #twinsOf(event) {
    return this.shape.deduplicate ? this.events.filter((other) => other !== event && other.id === event.id) : []
  }

  /** Whether a projection's views must have an event that is not held up: "yes", "no" or "maybe". */
  #isDue(event, projection) {
    if (HOPELESS.includes(event.kind) || event.kind === "unrelated") return "no"
    if (event.gone && !event.keptBy.includes(projection)) return "no"
    if (event.gone && this.shape.compacted) return "maybe"
    if (projection === "copies") return "yes"
    if (event.discarded === "maybe") return "maybe"
    // A generation that had applied an event before it was discarded keeps it.
    if (event.discarded)
      return this.#canBeApplied(event) && (this.wasRolledBack || this.#isDisputed(event)) ? "maybe" : "no"
    const earlier = this.#twinsOf(event).filter(({ serial }) => serial < event.serial)
    return earlier.some(({ gone }) => !gone) ? "no" : earlier.length > 0 ? "maybe" : "yes"
  }

  /** Whether verify may find a difference that is nobody's fault. */
  get mayDrift() {
    return this.events.some(
      (event) =>
        (event.kind === "keyless" && this.shape.keyBy) ||
        this.#isDisputed(event) ||
        (event.gone && this.shape.compacted) ||
        (event.discarded && this.#isDue(event, "sums") === "maybe")
    )
  }

  /** Readers never go back in time. */
  *see(documents) {
    const shown = new Set(documents.flatMap(({ serials }) => serials))
    const lost = [...this.#shown].filter(
      (serial) => !shown.has(serial) && this.#isDue(this.bySerial(serial), "sums") === "yes"
    )
    if (lost.length > 0 && !this.mayGoBack) yield `sums went back, and lost events ${lost}`
    this.#shown = shown
  }

  /** Each event at most once, in its document, and in order. */
  *#wellFormed(name, { documents, status }, idOf) {
    for (const { id, serials, version } of documents) {
      if (version !== status.version) yield `${name} ${id} is of version ${version}`
      if (new Set(serials).size < serials.length) yield `${name} ${id} has an event twice: ${serials}`
      if (serials.some((serial) => idOf(this.bySerial(serial)) !== id)) yield `${name} ${id} has a stranger: ${serials}`
      if (!this.#isInOrder(serials, name === "sums")) yield `${name} ${id} is out of order: ${serials}`
    }
  }

  /** An event whose key could not be read holds up only its aggregate. */
  #isInOrder(serials, isByKey) {
    const isBound = (early, late) =>
      !isByKey || early.kind !== "keyless" || (early.aggregate === late.aggregate && !this.#isDisputed(early))
    return serials.every((serial, index) =>
      serials.slice(index).every((next) => next >= serial || !isBound(this.bySerial(next), this.bySerial(serial)))
    )
  }

  #holdsUp(early, late) {
    if (early.serial >= late.serial || early.kind === "garbage" || late.kind === "garbage") return false
    return early.kind === "keyless" && this.shape.keyBy
      ? early.aggregate === late.aggregate
      : this.keyOf(early) === this.keyOf(late)
  }

  *#letters(letters, applied) {
    const events = letters.map(({ position }) => this.at(position))
    for (const [index, event] of events.entries()) {
      const { state, position } = letters[index]
      if (event.kind === "unrelated") yield `event ${position}, which concerns nobody, is a dead letter`
      if (event.discarded === true) yield `discarded event ${position} is a dead letter`
      if (state === "failed" && ["good", "slow", "repeated"].includes(event.kind)) yield `good event ${position} failed`
      const isBehind = (early) =>
        early.serial < event.serial && (early.key === event.key || early.aggregate === event.aggregate)
      if (state === "queued" && !(this.shape.onFailure === "park" && events.some(isBehind)))
        yield `event ${position} is queued behind nothing`
      if (this.#isDisputed(event)) continue
      if (applied.has(event.serial)) yield `event ${position} is both applied and a dead letter`
      const passed = [...applied].filter((serial) => this.#holdsUp(event, this.bySerial(serial)))
      if (this.shape.onFailure === "park" && passed.length > 0) yield `events ${passed} passed dead letter ${position}`
    }
  }

  *#sums({ documents, letters, status }) {
    const applied = new Set(documents.flatMap(({ serials }) => serials))
    const own = letters.filter(({ source }) => source === "views")
    const halts = status.partitions.flatMap(({ haltedAt }) => haltedAt ?? [])
    yield* this.#letters(own, applied)
    for (const position of halts) {
      const { kind, discarded } = this.at(position)
      if (this.shape.onFailure !== "halt" || discarded === true || ["good", "slow", "repeated"].includes(kind))
        yield `sums halts at ${position}`
    }
    for (const event of this.events) {
      const due = this.#isDue(event, "sums")
      const isHeld =
        own.some(({ position }) => this.at(position) === event) ||
        (!event.gone && halts.some((position) => position <= event.position))
      if (applied.has(event.serial) && (due === "no" || !this.#canBeApplied(event)))
        yield `sums has event ${event.position}`
      const isOwed = due === "yes" || (HOPELESS.includes(event.kind) && !event.discarded && !event.gone)
      if (isOwed && !isHeld && !applied.has(event.serial)) yield `event ${event.position} has disappeared from sums`
    }
  }

  *#reactions({ documents, letters, status }, reacted) {
    const first = [...new Set(reacted)]
    for (const event of first.map(this.bySerial))
      if (!this.#canBeApplied(event)) yield `a reaction ran for event ${event.position}, which was never applied`
    for (const key of new Set(this.events.map(this.keyOf))) {
      const serials = first.filter(
        (serial) => this.keyOf(this.bySerial(serial)) === key && !this.bySerial(serial).wasDiscarded
      )
      if (this.shape.onFailure !== "skip" && !this.#isInOrder(serials, true))
        yield `reactions ran out of order: ${serials}`
    }
    if (status.state === "blocked") return
    const waiting = letters.filter(({ source }) => source === "reactions")
    const stuck = letters.filter(
      ({ source, state }) => source === "views" || (source === "reactions" && state === "failed")
    )
    const cause = Math.min(...stuck.map(({ position }) => position))
    for (const { position } of waiting) if (position < cause) yield `the reaction to ${position} waits for nothing`
    for (const event of documents.flatMap(({ serials }) => serials).map(this.bySerial)) {
      const isExcused = event.isRefill || event.discarded || this.#twinsOf(event).length > 0
      if (!first.includes(event.serial) && !isExcused && !waiting.some(({ position }) => position === event.position))
        yield `event ${event.position} had no reaction`
    }
  }

  *#copies({ documents, letters, status }, sums) {
    for (const { id, unseen, mismatched } of documents) {
      if (mismatched.length > 0) yield `copies ${id} read another version of sums for events ${mismatched}`
      const early = unseen
        .map(this.bySerial)
        .filter((event) => !event.wasDiscarded && !event.gone && this.#twinsOf(event).length === 0)
      if (early.length > 0) yield `copies ran ahead of sums at events ${early.map(({ position }) => position)}`
    }
    const applied = new Set(documents.flatMap(({ serials }) => serials))
    const own = letters.filter(({ source }) => source === "views")
    const cause = Math.min(
      ...[
        ...own.filter(({ state }) => state === "failed"),
        ...sums.letters.filter(({ source }) => source === "views")
      ].map(({ position }) => position)
    )
    for (const { position, state } of own) {
      if (state === "failed" && !HOPELESS.includes(this.at(position).kind)) yield `copies failed on event ${position}`
      if (position < cause && this.canFollow(sums.status, status)) yield `copies holds event ${position} for nothing`
    }
    for (const event of this.events) {
      const due = this.#isDue(event, "copies")
      if (applied.has(event.serial) && due === "no") yield `copies has event ${event.position}`
      const isPassed =
        event.gone || (event.position <= status.position && !own.some(({ position }) => position === event.position))
      if (due === "yes" && isPassed && !applied.has(event.serial))
        yield `event ${event.position} has disappeared from copies`
    }
  }

  /** Whether some code has both live versions. */
  canFollow(sums, copies) {
    return this.codes.some((code) => code.sums === sums.version && code.copies === copies.version)
  }

  *#status(name, { status, letters }, goal) {
    const listed = letters.filter(({ source }) => source !== "rebuild").length
    const isExact = !this.events.some((event) => this.#isDisputed(event))
    if (isExact ? status.deadLetters !== listed : status.deadLetters > 0 !== listed > 0)
      yield `${name} counts ${status.deadLetters} dead letters, and lists ${listed}`
    const isHalted = [...status.partitions, status.reactions].some((partition) => partition?.haltedAt)
    for (const { index, position, haltedAt } of status.partitions)
      if (haltedAt === null && position < goal)
        yield `partition ${index} of ${name} stays at ${position}: ${status.error}`
    if (
      status.rebuild === null &&
      (isHalted ? status.state !== "blocked" : status.lag === 0 && status.state !== "live")
    )
      yield `${name} is ${status.state}: ${status.error}`
    if (!isHalted && status.reactions !== null && status.reactions.position < status.position)
      yield `the reactions stay at ${status.reactions.position}: ${status.error}`
    const missed = this.shape.compacted
      ? 0
      : this.events.filter(({ missedBy }) => missedBy?.[name] === status.generation).length
    if (!isHalted && (status.lostEvents ?? 0) !== missed)
      yield `${name} counts ${status.lostEvents} lost events, not ${missed}`
  }

  /** What is wrong with a cluster that has come to rest. */
  *violations({ head, sums, copies, reacted }) {
    yield* this.#wellFormed("sums", sums, this.keyOf)
    yield* this.#status("sums", sums, head)
    yield* this.#sums(sums)
    const missed = sums.documents.filter(({ id }) => sums.found?.includes(id) === false)
    for (const { id } of missed) yield `a search in the language of version ${sums.status.version} misses ${id}`
    if (this.shape.reacts) yield* this.#reactions(sums, reacted)
    const hasObstacle = this.events.some(({ kind, gone }) => !["good", "slow", "repeated"].includes(kind) && !gone)
    if (sums.status.rebuild !== null && !(hasObstacle && sums.status.rebuild.error !== null))
      yield `the rebuild of sums does not end: ${sums.status.rebuild.error}`
    if (copies === undefined) return
    yield* this.#wellFormed("copies", copies, ({ aggregate }) => aggregate)
    yield* this.#status("copies", copies, this.canFollow(sums.status, copies.status) ? sums.status.position : 0)
    yield* this.#copies(copies, sums)
  }

  /** How a wait for an event must end, at rest: in "success", as a "dead-letter", or either way. */
  outcomeOf(event, { documents }) {
    if (event.kind === "unrelated") return "success"
    if (this.#isDisputed(event) || this.#isDue(event, "sums") === "maybe" || this.#twinsOf(event).length > 0)
      return undefined
    return documents.some(({ serials }) => serials.includes(event.serial)) ? "success" : "dead-letter"
  }
}
