import type { Tag } from "./dom.ts"
import { redraw } from "./screen.ts"
import { button } from "./widgets.ts"

const KEY = "readside.theme"
const SIGNS: Readonly<Record<string, string>> = { auto: "◐", light: "☼", dark: "☾" }
const THEMES = Object.keys(SIGNS)

const { dataset } = document.documentElement
dataset["theme"] = localStorage.getItem(KEY) ?? "auto"

const cycle = (): void => {
  const next = THEMES[THEMES.indexOf(dataset["theme"] ?? "auto") + 1] ?? "auto"
  dataset["theme"] = next
  localStorage.setItem(KEY, next)
  redraw()
}

/** Switches between the system's colours, light and dark. */
export const themeSwitch = (): Tag => {
  const name = `Theme: ${dataset["theme"]}`
  return button(SIGNS[dataset["theme"] ?? ""] ?? "◐", cycle, { class: "quiet sign", "aria-label": name, title: name })
}
