// Send dropped or chosen files one by one, each with its path and its date, then ask for a preflight.
const zone = document.getElementById("upload");
const AT_ONCE = 4;
const part = (selector) => zone.querySelector(selector);
const token = document.querySelector("meta[name=csrf]").content;
let isBusy = false;

// Only this older interface tells how much of a body has gone.
function send(method, address, body, onProgress) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, zone.dataset.api + address);
    request.responseType = "json";
    request.setRequestHeader("X-CSRF-Token", token);
    const isJson = typeof body === "string";
    request.setRequestHeader("Content-Type", `application/${isJson ? "json" : "octet-stream"}`);
    request.upload.onprogress = (event) => onProgress?.(event.loaded);
    request.onerror = () => reject(new Error("It could not be read, or the server did not answer."));
    request.onload = () => {
      if (request.status < 300) resolve(request.response);
      else reject(new Error(request.response?.error ?? `It was refused, with status ${request.status}.`));
    };
    request.send(body);
  });
}

// Each file below a dropped entry, each empty folder, and each thing that cannot be read.
async function* walk(entry) {
  const path = entry.fullPath.slice(1);
  try {
    if (entry.isFile) return yield { path, file: await new Promise((...ends) => entry.file(...ends)) };
    const reader = entry.createReader();
    const next = () => new Promise((...ends) => reader.readEntries(...ends));
    let batch = await next();
    if (!batch.length) yield { path };
    for (; batch.length; batch = await next()) for (const child of batch) yield* walk(child);
  } catch (error) {
    yield { path, error };
  }
}

function refuse(text) {
  const notice = Object.assign(document.createElement("p"), { className: "notice error", textContent: text });
  if (part(".refusals").children.length < 20) part(".refusals").append(notice);
  return notice;
}

async function sendAll(transfer, things) {
  const bar = part("progress");
  Object.assign(bar, { value: 0, max: things.reduce((sum, one) => sum + (one.file?.size ?? 0), 1) });
  const waiting = things.values();
  let [sent, failed] = [0, 0];
  const sender = async () => {
    for (const { path, file, error } of waiting) {
      let gone = 0;
      const count = (bytes) => ([bar.value, gone] = [bar.value + bytes - gone, bytes]);
      try {
        if (error) throw error;
        const query = new URLSearchParams(file ? { path, modified: file.lastModified } : { path });
        await send("PUT", `/${transfer}/${file ? "file" : "folder"}?${query}`, file, count);
        part(".sending p").textContent = `Sent ${++sent} of ${things.length}. Keep this page open until all are sent.`;
      } catch (fault) {
        failed++;
        refuse(`${path}: ${fault.message}`);
      }
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, sender));
  return failed;
}

async function upload(source) {
  if (isBusy) return;
  isBusy = true;
  part(".refusals").replaceChildren();
  part(".sending").hidden = false;
  part(".sending p").textContent = "Sending. Keep this page open until all are sent.";
  try {
    const things = [];
    for await (const thing of source) things.push(thing);
    if (!things.length) throw new Error("There were no files in that.");
    const folder = document.getElementById("folder");
    zone.dataset.transfer ||= (await send("POST", "", JSON.stringify({ folder: folder.value }))).id;
    if (folder) folder.disabled = true;
    const page = `${zone.dataset.pages}/${zone.dataset.transfer}`;
    const failed = await sendAll(zone.dataset.transfer, things);
    if (failed) {
      const notice = refuse(`${failed} of ${things.length} did not arrive. Drop them again, or `);
      notice.append(Object.assign(document.createElement("a"), { href: page, textContent: "go on without them" }), ".");
      part(".refusals").prepend(notice);
    } else {
      await send("POST", `/${zone.dataset.transfer}/check`, "{}");
      isBusy = false;
      location.assign(page);
    }
  } catch (fault) {
    refuse(fault.message);
  }
  isBusy = false;
  part(".sending").hidden = true;
}

if (zone) {
  for (const input of zone.querySelectorAll("[type=file]")) {
    input.addEventListener("change", () => {
      upload([...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
      input.value = "";
    });
  }
  // The whole page takes a drop, or a near miss would open the file in place of it.
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    part(".drop").classList.add("over");
  });
  addEventListener("dragleave", () => part(".drop").classList.remove("over"));
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    part(".drop").classList.remove("over");
    // The items can be asked only during the event.
    const items = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const dropped = items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    upload((async function* () {
      for (const [entry, file] of dropped) yield* entry ? walk(entry) : [{ path: file.name, file }];
    })());
  });
  addEventListener("beforeunload", (event) => isBusy && event.preventDefault());
}
