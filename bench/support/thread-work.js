export function spin(milliseconds) {
  for (const end = performance.now() + milliseconds; performance.now() < end;);
}

export function double(value) {
  return 2 * value;
}
