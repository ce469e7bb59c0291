name: sluice
services:
  app:
    project: .
    dist: build/app
    language: ts
    host: function
    remoteBuild: true
    hooks:
      prepackage:
        posix:
          shell: sh
          run: npm run package
        windows:
          shell: pwsh
          run: npm run package
