/** Draws over the last frame on a terminal, cut to the window so that it never scrolls. */
export const draw = (text: string): void => {
  const { isTTY, rows, columns } = process.stdout
  if (!isTTY) return void process.stdout.write(`${text}\n\n`)
  const wrap = new RegExp(`.{1,${Math.max((columns || 80) - 1, 1)}}|^$`, "gu")
  const lines = text.split("\n").flatMap((line) => line.match(wrap) ?? [])
  const room = Math.max((rows || 24) - 1, 2)
  const shown = lines.length > room ? [...lines.slice(0, room - 1), `(${lines.length - room + 1} more lines)`] : lines
  process.stdout.write(`\x1b[H${shown.join("\x1b[K\n")}\x1b[K\n\x1b[J`)
}
