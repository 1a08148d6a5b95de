"""Every speed figure of docs/performance.md, beside its peers. Run it with nothing else running."""

from importlib import import_module

from flockhpc.sweep.launcher import use_one_thread

use_one_thread()
for name in ("step", "simulation", "time_step", "scaling", "vicsek", "analysis", "startup", "lifetimes"):
    print(f"\n## {name}\n", flush=True)
    import_module(f"benchmarks.{name}").main()
