# A distteam run as a KubeRay job (KubeRay 1.6 or newer).
# UNTRIED on Kubernetes. docs/cluster.md says what has been tested.
#
# Build an image with distteam and ray[default] installed, put its name in both places below, and create a
# PersistentVolumeClaim named distteam-runs. Only the head mounts it. Then: kubectl apply -f configs/kuberay-job.yaml
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: distteam-leduc
spec:
  # If the head is lost, the job starts again on a new cluster and goes on from its last checkpoint.
  backoffLimit: 10
  entrypoint: sh /etc/distteam/run.sh
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions:
      mode: token
    headGroupSpec:
      rayStartParams:
        num-cpus: "0"
        disable-usage-stats: "true"
        resources: '"{\"distteam_stable\": 1}"'
      template:
        spec:
          containers:
            - name: head
              image: YOUR_REGISTRY/distteam:0.1.0
              resources:
                requests: {cpu: "8", memory: 64Gi}
                limits: {cpu: "8", memory: 64Gi}
              volumeMounts:
                - {name: runs, mountPath: /runs}
                - {name: job, mountPath: /etc/distteam}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: distteam-runs}
            - name: job
              configMap: {name: distteam-leduc}
    workerGroupSpecs:
      - groupName: workers
        replicas: 8
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: YOUR_REGISTRY/distteam:0.1.0
                resources:
                  requests: {cpu: "8", memory: 16Gi}
                  limits: {cpu: "8", memory: 16Gi}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: distteam-leduc
data:
  run.sh: |
    if [ -d /runs/leduc ]; then exec distteam resume /runs/leduc --address auto; fi
    exec distteam solve --config /etc/distteam/run.toml --address auto --out /runs/leduc
  run.toml: |
    game = "leduc:players=4,bets=1,ranks=13,suits=4"
    method = "mccfr"
    samples = 100_000_000_000

    [sampling]
    chunks = 64
    first_round = 1_048_576
