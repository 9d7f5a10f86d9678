package main

import (
	"encoding/json"
	"fmt"
	"os"
)

// target bounds one trial's figure as a multiple of another's.
type target struct {
	Name  string  `json:"name"`
	Ratio float64 `json:"ratio"`
	Most  float64 `json:"at_most"`
	Met   bool    `json:"met"`
}

func seconds(f figures) float64         { return f.Seconds }
func cpu(f figures) float64             { return f.CPUSeconds }
func cpuPerHolder(f figures) float64    { return f.CPUSeconds / float64(f.Holders) }
func memoryPerHolder(f figures) float64 { return f.PeakMB / float64(f.Holders) }

// targetsOf leaves out those whose trials did not run.
func targetsOf(results map[string]figures) (targets []target) {
	for _, t := range []struct {
		name, of, against string
		figure            func(figures) float64
		most              float64
	}{
		{"CPU per row, at ten times the rows", "mint_100k", "mint_10k", cpuPerHolder, 1.5},
		{"Time of mint-batch, against bank", "mint_100k", "bank_100k", seconds, 1},
		{"CPU of mint-batch, against bank", "mint_100k", "bank_100k", cpu, 1},
		{"CPU per holder imported, at ten times the holders", "import_300k", "import_30k", cpuPerHolder, 1.5},
		{"Memory per holder imported, at ten times the holders", "import_300k", "import_30k", memoryPerHolder, 1},
	} {
		if of, against := results[t.of], results[t.against]; of.Holders > 0 && against.Holders > 0 {
			ratio := t.figure(of) / t.figure(against)
			targets = append(targets, target{t.name, ratio, t.most, ratio <= t.most})
		}
	}
	return targets
}

func report(results map[string]figures, file string) error {
	fmt.Println("| Trial | Holders | Seconds | Node CPU, s | Peak MB |\n|---|--:|--:|--:|--:|")
	for _, t := range trials {
		if f, ran := results[t.name]; ran {
			fmt.Printf("| %s | %d | %.1f | %.1f | %.0f |\n", t.name, f.Holders, f.Seconds, f.CPUSeconds, f.PeakMB)
		}
	}
	targets := targetsOf(results)
	fmt.Println("\n| Target | Ratio | At most | |\n|---|--:|--:|---|")
	for _, t := range targets {
		verdict := "missed"
		if t.Met {
			verdict = "met"
		}
		fmt.Printf("| %s | %.2f | %.2f | %s |\n", t.Name, t.Ratio, t.Most, verdict)
	}
	text, err := json.MarshalIndent(map[string]any{"trials": results, "targets": targets}, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(file, append(text, '\n'), 0o644)
}
