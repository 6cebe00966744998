import { runServingThread } from "@ntpkit/daemon";

runServingThread();
