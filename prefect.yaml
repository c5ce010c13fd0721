# A monthly plan on workers with no lasting disk. docs/data-team/workers.md explains each key.
# Copy this file, change the values, and run `prefect deploy --all`.
name: basestock

# The worker has basestock installed, and the flow clones the workspace itself.
build: []
push: []
pull: []

deployments:
  - name: plans
    entrypoint: basestock.flows.from_git.replan_from_git
    description: Clone the workspace, plan it, and push the new version.
    parameters:
      url: https://git.example.com/supply/plans.git
      branch: main
      folder: ""          # the workspace's path in the repository, such as plans/europe
      remote: ""          # a DVC remote's name or URL; by default, the one in .dvc/config
      name: plans         # events are about the resource basestock.workspace.<name>
      overrides: []
      # Each environment variable, and the NAME of the Secret block that holds its value. Remove
      # those that the worker's own environment has. Never put a secret or a block reference in
      # this file: `prefect deploy` would store the value with the deployment, in the clear.
      secrets:
        BASESTOCK_GIT_TOKEN: git-token
        AWS_ACCESS_KEY_ID: s3-key-id
        AWS_SECRET_ACCESS_KEY: s3-secret-key
    work_pool:
      name: planning
      job_variables: {}   # on a Docker or Kubernetes pool, name your image here
    schedules:
      - slug: monthly
        cron: "0 6 1 * *"
        timezone: UTC
    triggers:
      - type: event
        expect: [basestock.plan.requested]
        match:
          prefect.resource.id: basestock.workspace.plans
