import { Effect, Stream } from "effect"
import { Views } from "readside"
import { Sums } from "./app.ts"

/**
 * Opens a live query of one document, for a user who may see it or one who may not. It lasts as long as the client
 * does, which a restore replaces.
 */
export function watch(model, system, id, sub) {
  const watched = { id, sub, client: system.client, complaints: [], last: undefined, hasResult: false }
  const see = (sum) => {
    // A rebuild drops an event that has left the stream or was discarded.
    const mustStay = ({ gone, discarded }) => !gone && !discarded
    const lost =
      watched.last?.serials.filter((serial) => !sum?.serials.includes(serial) && mustStay(model.bySerial(serial))) ?? []
    if (lost.length > 0 && !model.mayGoBack) watched.complaints.push(`a live query of ${id} has lost ${lost}`)
    if (sum !== undefined && sub !== id) watched.complaints.push(`a live query shows ${id} to ${sub}`)
    Object.assign(watched, { last: sum, hasResult: true })
  }
  system.client.runFork(
    Stream.runForEach(Views.of(Sums).as({ sub }).liveDocument(id), (sum) => Effect.sync(() => see(sum))).pipe(
      Effect.catch((error) => Effect.sync(() => watched.complaints.push(`a live query has failed: ${error}`)))
    )
  )
  system.watched.push(watched)
}

/** At rest, each live query has ended on what a read gives. */
export function* liveViolations(system, documents) {
  for (const { id, sub, client, complaints, last, hasResult } of system.watched) {
    yield* complaints
    const expected = documents.find((each) => each.id === id && sub === id)
    if (client === system.client && (!hasResult || JSON.stringify(last) !== JSON.stringify(expected)))
      yield `a live query of ${id} stays at ${JSON.stringify(last)}, not ${JSON.stringify(expected)}`
  }
}
