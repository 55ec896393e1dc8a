// Follows a job until it ends, then reloads the page, which has become its report.
const PAUSE_AFTER_FAILURE_MS = 3000;

const [watch, heading, step, cancel] = ["watch", "heading", "step", "cancel"].map((id) => document.getElementById(id));
const bar = watch.querySelector("progress");
const count = new Intl.NumberFormat("en").format;

function show({ status, progress }) {
  heading.textContent = status === "queued" ? "Waiting for a worker" : "Running";
  if (status !== "queued") document.getElementById("no-worker")?.remove();
  step.textContent = progress?.step ?? "";
  if (progress?.total > 1) step.textContent += `: ${count(progress.done)} of ${count(progress.total)}`;
  if (progress) Object.assign(bar, { max: progress.total, value: progress.done });
  else bar.removeAttribute("value");
}

async function hasEnded() {
  try {
    const response = await fetch(location.origin + watch.dataset.job, { headers: { Prefer: "wait=1" } });
    if (response.status >= 500) throw new Error(response.statusText);
    if (!response.ok) return true; // deleted, or no longer allowed: the reloaded page says which
    const job = await response.json();
    if (job.finished_at) return true;
    show(job);
  } catch {
    step.textContent = "The service does not answer. Trying again…";
    await new Promise((resume) => setTimeout(resume, PAUSE_AFTER_FAILURE_MS));
  }
  return false;
}

cancel.addEventListener("click", async () => {
  cancel.disabled = true;
  const response = await fetch(location.origin + watch.dataset.cancel, { method: "POST" }).catch(() => null);
  cancel.disabled = Boolean(response?.ok);
  if (response?.status === 403) document.getElementById("refusal").textContent = (await response.json()).detail;
});

while (!(await hasEnded()));
location.reload();
