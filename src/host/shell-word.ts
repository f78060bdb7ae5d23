// Quotes a word for the shell, for the commands that messages suggest.

/** A word as a shell needs it, for commands that a message suggests. */
export function shellWord(text: string): string {
  return /^[\w./+,:@=][\w./+,:@=-]*$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
