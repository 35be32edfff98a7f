// Show how far the server has come: with the next page, or with an ingest or a task.
const pause = () => new Promise((wake) => setTimeout(wake, 700));

function show(card, { stage, files, total_files, size, total_size, unit }) {
  const bar = card.querySelector("progress");
  const [done, all] = total_size ? [size, total_size] : [files, total_files];
  if (all) Object.assign(bar, { max: all, value: done });
  else bar.removeAttribute("value");
  const of = total_files ? ` of ${total_files.toLocaleString("en")}` : "";
  card.querySelector(".stage").textContent = !files && !all ? stage : `${stage}: ${files.toLocaleString("en")}${of} ${(total_files || files) === 1 ? unit : `${unit}s`.replace(/ys$/, "ies")}`;
}

// A download never leaves the page, so the asking ends once the server has long had nothing to say.
const waiting = document.getElementById("waiting");
let patience = 0;
waiting && addEventListener("beforeunload", async () => {
  const isAsking = patience > 0;
  patience = 30;
  while (!isAsking && patience > 0) {
    await pause();
    const progress = await fetch(waiting.dataset.api).then((answer) => answer.json()).catch(() => null);
    patience = progress?.stage ? 30 : patience - 1;
    if (progress?.stage) show(waiting, progress);
    waiting.hidden = !progress?.stage;
  }
});

// When an ingest or a task ends, its next page is shown.
const card = document.getElementById("progress");
while (card) {
  await pause();
  const answer = await fetch(card.dataset.api).catch(() => null);
  if (!answer || answer.status >= 500) {
    card.querySelector(".stage").textContent = "The server does not answer. Still trying.";
    continue;
  }
  const work = answer.ok ? await answer.json() : {};
  if (work.state !== card.dataset.state) {
    location.reload();
    break;
  }
  if (work.progress) show(card, work.progress);
}
