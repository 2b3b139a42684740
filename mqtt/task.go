package mqtt

import "sync"

// task runs a function on a goroutine that exists only while there is work.
type task struct {
	run func()

	mu                      sync.Mutex
	running, again, stopped bool
	idle                    sync.WaitGroup
}

// kick makes sure that a run starts after this call, unless the task has been stopped.
func (t *task) kick() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.stopped {
		return
	}
	t.again = true
	if !t.running {
		t.running = true
		t.idle.Go(t.loop)
	}
}

func (t *task) loop() {
	for {
		t.mu.Lock()
		t.running, t.again = t.again, false
		running := t.running
		t.mu.Unlock()
		if !running {
			return
		}
		t.run()
	}
}

// stop returns when every run that was asked for has ended.
func (t *task) stop() {
	t.mu.Lock()
	t.stopped = true
	t.mu.Unlock()
	t.idle.Wait()
}
