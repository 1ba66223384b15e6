// Commands that both the server's and the client's process take.
import type { Profiler } from 'node:inspector';
import { Session } from 'node:inspector/promises';
import { GCProfiler, getHeapStatistics } from 'node:v8';

export interface Memory {
  /** The peak of the heap and its buffers, above where they stood when the watch began. */
  added: number;
  /** The most that the process has ever had resident. */
  resident: number;
}

const SAMPLING_MICROSECONDS = 250;
const collections = new GCProfiler();
let session: Session | undefined;
let baseline = 0;

function heapNow(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

export const probes = {
  /** The milliseconds that the process has spent on all cores. */
  cpuTime(): number {
    const { user, system } = process.cpuUsage();
    return (user + system) / 1000;
  },
  async startProfile(): Promise<void> {
    if (!session) {
      session = new Session();
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.setSamplingInterval', { interval: SAMPLING_MICROSECONDS });
    }
    await session.post('Profiler.start');
  },
  async stopProfile(): Promise<Profiler.Profile> {
    return (await (session as Session).post('Profiler.stop')).profile;
  },
  watchMemory(): void {
    // The second collection releases the buffers that the first found dead.
    globalThis.gc?.();
    globalThis.gc?.();
    baseline = heapNow();
    collections.start();
  },
  /** The heap peaks just before a collection, or at the end. */
  peakMemory(): Memory {
    const last = heapNow();
    const peaks = collections
      .stop()
      .statistics.map(
        ({ beforeGC: { heapStatistics } }) => heapStatistics.usedHeapSize + heapStatistics.externalMemory,
      );
    return { added: Math.max(last, ...peaks) - baseline, resident: process.resourceUsage().maxRSS * 1024 };
  },
};
