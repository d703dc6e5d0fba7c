import { type Child, h } from "../ui/dom.ts"
import { redraw } from "../ui/screen.ts"
import { button, callout, empty } from "../ui/widgets.ts"
import { messageOf } from "./api.ts"

let era = 0

/** Has everything on the screen fetched again, while it stays on the screen. */
export const refetch = (): void => {
  era++
  redraw()
}

/** A number that `refetch` changes. */
export const currentEra = (): number => era

/** Says why something is not shown. */
export const failed = (error: string): Child =>
  h(
    "div",
    { class: "padded", role: "alert", key: "error" },
    callout("bad", "This could not be loaded", error, button("Try again", refetch))
  )

/** What is to be fetched. A new `subject` clears the screen first; a new `version` of the same one does not. */
export interface Wanted<A> {
  readonly subject: string
  readonly version?: string
  readonly load: () => Promise<A>
}

/** Something fetched when it is drawn, with its loading and error states. Only the latest request counts. */
export class Remote<A> {
  #subject: string | undefined
  #request: string | undefined
  #outcome: { readonly value: A } | { readonly error: string } | undefined
  #isLoading = false

  /** The value if it is there, for what can do without. */
  peek(wanted: Wanted<A>): A | undefined {
    const request = JSON.stringify([wanted.version, era])
    if (wanted.subject !== this.#subject) {
      this.#outcome = undefined
      void this.#fetch(wanted, request)
    } else if (request !== this.#request && !this.#isLoading) void this.#fetch(wanted, request)
    return this.#outcome !== undefined && "value" in this.#outcome ? this.#outcome.value : undefined
  }

  /** Draws the value, or why there is none. */
  draw(wanted: Wanted<A>, ready: (value: A) => Child): Child {
    this.peek(wanted)
    const outcome = this.#outcome
    if (outcome === undefined) return empty("Loading…")
    if ("value" in outcome) return ready(outcome.value)
    return failed(outcome.error)
  }

  async #fetch({ subject, load }: Wanted<A>, request: string): Promise<void> {
    this.#subject = subject
    this.#request = request
    this.#isLoading = true
    const outcome = await load().then(
      (value) => ({ value }),
      (error: unknown) => ({ error: messageOf(error) })
    )
    if (this.#subject !== subject || this.#request !== request) return
    this.#outcome = outcome
    this.#isLoading = false
    redraw()
  }
}
