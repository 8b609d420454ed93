// The service's time, which may run faster than the browser's.
const clock = document.getElementById("clock");
const speed = Number(clock.dataset.speed);
const shown = new Intl.DateTimeFormat("sv-SE", {
  timeZone: clock.dataset.zone, dateStyle: "short", timeStyle: "medium",
});
let origin, seenAt;

function setClock(ms) {
  [origin, seenAt] = [ms, performance.now()];
}

function tick() {
  const now = origin + (performance.now() - seenAt) * speed;
  clock.textContent = shown.format(now) + (speed === 1 ? "" : ` ×${speed}`);
}

setClock(Number(clock.dataset.now));
tick();
setInterval(tick, 250);
