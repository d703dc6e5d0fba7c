import { readdirSync, readFileSync } from "node:fs"
import { root } from "../support/process.ts"

/** The README and the pages under docs/, by path. */
export const pages = Object.fromEntries(
  ["README.md", ...readdirSync(`${root}docs`).map((name) => `docs/${name}`)]
    .filter((path) => path.endsWith(".md"))
    .map((path) => [path, readFileSync(root + path, "utf8")])
)

const FENCED = /^( *)```(\w*)\n(.*?)^\1```$/gms

/** The code blocks of a page that are in one of some languages. */
export const blocks = (text, ...languages) =>
  Array.from(text.matchAll(FENCED))
    .filter(([, , language]) => languages.includes(language))
    .map(([, indent, , code]) => code.replace(new RegExp(`^${indent}`, "gm"), ""))

/** A page without its code blocks. */
export const prose = (text) => text.replace(FENCED, "")

/** The cells of the first table under a heading, the header first. */
export const tableUnder = (text, heading) =>
  /(^\|.*\n)+/m
    .exec(text.slice(text.indexOf(`# ${heading}\n`)))[0]
    .trim()
    .split("\n")
    .toSpliced(1, 1)
    .map((row) =>
      row
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim())
    )
