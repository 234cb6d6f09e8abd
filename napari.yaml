name: napari-tomolab
display_name: Tomolab
contributions:
  commands:
    - id: napari-tomolab.home
      title: All of Tomolab's panels, in the order of work
      python_name: napari_tomolab._ui.home:HomePanel
    - id: napari-tomolab.phantom
      title: Make an object whose truth is known
      category: Simulate
      python_name: napari_tomolab._ui.phantom.panel:PhantomPanel
    - id: napari-tomolab.project
      title: Simulate a scan of a phantom or an image
      category: Simulate
      python_name: napari_tomolab._ui.project.panel:ProjectPanel
    - id: napari-tomolab.show_geometry
      title: Draw a scanner in 3D and follow a point on its detector
      category: Simulate
      python_name: napari_tomolab._ui.rig.panel:RigPanel
    - id: napari-tomolab.set_geometry
      title: Use an image as projections, or correct a scan's geometry
      category: Measured data
      python_name: napari_tomolab._ui.panels.set_geometry:SetGeometryPanel
    - id: napari-tomolab.fbp
      title: Filtered back-projection of a parallel or fan scan
      category: Analytic
      python_name: napari_tomolab._ui.panels.analytic:FbpPanel
    - id: napari-tomolab.fdk
      title: Feldkamp's method for a circular cone scan
      category: Analytic
      python_name: napari_tomolab._ui.panels.analytic:FdkPanel
    - id: napari-tomolab.differential
      title: Reconstruct differential phase contrast data
      category: Analytic
      python_name: napari_tomolab._ui.panels.analytic:DifferentialPanel
    - id: napari-tomolab.sample_head_slice
      title: Shepp-Logan slice
      python_name: napari_tomolab._ui.samples:head_slice
    - id: napari-tomolab.sample_noisy_rods
      title: Noisy rods
      python_name: napari_tomolab._ui.samples:noisy_rods
    - id: napari-tomolab.sample_cone_head
      title: Cone-beam head
      python_name: napari_tomolab._ui.samples:cone_head
    - id: napari-tomolab.sample_helical_discs
      title: Helical discs
      python_name: napari_tomolab._ui.samples:helical_discs
    - id: napari-tomolab.sample_brain_spect
      title: Brain SPECT
      python_name: napari_tomolab._ui.samples:brain_spect
    - id: napari-tomolab.orthogonal_slices
      title: Axial, coronal and sagittal cuts through one crosshair
      category: Results
      python_name: napari_tomolab._ui.slices.panel:OrthogonalSlices
    - id: napari-tomolab.mark_gaps
      title: Mark or detect detector gaps and dead pixels
      category: Measured data
      python_name: napari_tomolab._ui.panels.gaps:MarkGapsPanel
    - id: napari-tomolab.art
      title: Fit the image to one ray after another
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:ArtPanel
    - id: napari-tomolab.sart
      title: Fit the image to one view after another
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:SartPanel
    - id: napari-tomolab.sirt
      title: Fit the image to all views at once
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:SirtPanel
    - id: napari-tomolab.cgls
      title: Least squares by conjugate gradients
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:CglsPanel
    - id: napari-tomolab.mlem
      title: Maximum-likelihood expectation maximisation
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:MlemPanel
    - id: napari-tomolab.osem
      title: Expectation maximisation with ordered subsets
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:OsemPanel
    - id: napari-tomolab.map_tv
      title: EM with a total-variation prior for detector gaps
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:MapTvPanel
    - id: napari-tomolab.tv_least_squares
      title: Total variation for few views or a limited angle
      category: Iterative
      python_name: napari_tomolab._ui.panels.iterative:TvPanel
    - id: napari-tomolab.studies
      title: Rerun a published experiment
      category: Results
      python_name: napari_tomolab._ui.studies.panel:StudiesPanel
    - id: napari-tomolab.spect_osem
      title: Reconstruct gamma-camera counts, compensating for attenuation, blur and scatter
      category: SPECT
      python_name: napari_tomolab._ui.panels.spect:SpectPanel
    - id: napari-tomolab.prepare
      title: Turn counts into line integrals, find the axis and mend faults
      category: Measured data
      python_name: napari_tomolab._ui.panels.prepare:PreparePanel
  widgets:
    - command: napari-tomolab.home
      display_name: Home
    - command: napari-tomolab.phantom
      display_name: Phantom
    - command: napari-tomolab.project
      display_name: Project
    - command: napari-tomolab.show_geometry
      display_name: Show geometry
    - command: napari-tomolab.set_geometry
      display_name: Set geometry
    - command: napari-tomolab.fbp
      display_name: FBP
    - command: napari-tomolab.fdk
      display_name: FDK
    - command: napari-tomolab.differential
      display_name: Differential phase
    - command: napari-tomolab.orthogonal_slices
      display_name: Orthogonal slices
    - command: napari-tomolab.mark_gaps
      display_name: Mark gaps
    - command: napari-tomolab.art
      display_name: ART
    - command: napari-tomolab.sart
      display_name: SART
    - command: napari-tomolab.sirt
      display_name: SIRT
    - command: napari-tomolab.cgls
      display_name: CGLS
    - command: napari-tomolab.mlem
      display_name: ML-EM
    - command: napari-tomolab.osem
      display_name: OS-EM
    - command: napari-tomolab.map_tv
      display_name: MAP-TV
    - command: napari-tomolab.tv_least_squares
      display_name: TV least squares
    - command: napari-tomolab.studies
      display_name: Studies
    - command: napari-tomolab.spect_osem
      display_name: SPECT OS-EM
    - command: napari-tomolab.prepare
      display_name: Prepare
  sample_data:
    - command: napari-tomolab.sample_head_slice
      key: head-slice
      display_name: Shepp-Logan slice, parallel beam
    - command: napari-tomolab.sample_noisy_rods
      key: noisy-rods
      display_name: Rods, noisy fan beam
    - command: napari-tomolab.sample_cone_head
      key: cone-head
      display_name: Shepp-Logan head, cone beam
    - command: napari-tomolab.sample_helical_discs
      key: helical-discs
      display_name: Stack of discs, helical cone beam
    - command: napari-tomolab.sample_brain_spect
      key: brain-spect
      display_name: Brain, gamma camera
