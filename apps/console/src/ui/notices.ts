import { h, type Tag } from "./dom.ts"
import { redraw } from "./screen.ts"
import { button, callout, type Tone } from "./widgets.ts"

/** How long good news stays, in milliseconds. Bad news stays until it is dismissed or replaced. */
const LINGER = 6000

/** What came of an action. */
export interface Notice {
  readonly tone: Tone
  readonly title: string
  readonly detail?: string
}

const shown = new Map<string, Notice>()

const dismiss = (topic: string, notice: Notice): void => {
  if (shown.get(topic) === notice) shown.delete(topic)
  redraw()
}

/** Shows a notice in place of the last on its topic. */
export const notify = (topic: string, notice: Notice): void => {
  shown.set(topic, notice)
  if (notice.tone === "good") setTimeout(() => dismiss(topic, notice), LINGER)
}

/** The notices, in a region that screen readers announce. */
export const notices = (): Tag =>
  h(
    "div",
    { class: "notices", role: "status" },
    Array.from(shown, ([topic, notice]) =>
      h(
        "div",
        { key: topic },
        callout(
          notice.tone,
          notice.title,
          notice.detail ?? null,
          button("Dismiss", () => dismiss(topic, notice), { class: "quiet" })
        )
      )
    )
  )
