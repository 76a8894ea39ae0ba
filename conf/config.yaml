defaults:
  - _self_
  - task: study
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

seed: 0  # The same seed gives the same numbers.
figures: true  # pdf or svg adds figures for a paper; false draws none.
device: auto  # auto, cpu or gpu
cpu_devices: auto  # JAX CPU devices to share the work: auto is one a core.
cache: auto  # Folder for compiled kernels: auto is $LDPCJAX_CACHE or the user's cache folder; off keeps none.
distributed:  # Several processes or hosts on one run, by jax.distributed
  coordinator: null  # HOST:PORT of process 0, or auto under Slurm and Open MPI
  processes: null
  process: null
  bind: null  # The address that process 0 listens on, or all
  gpus: auto  # This process's, such as [0,1], or all. auto: one under a scheduler, or else all.
  timeout: 300  # Seconds to wait for the others

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
    subdir: ${hydra.job.num}
  job:
    name: ldpcjax
    chdir: false
  callbacks:
    plan:
      _target_: ldpcjax.app.runs.sweep.Planner
